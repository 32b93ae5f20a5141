<routes>
    <vType id="car" carFollowModel="IDM" accel="1.0" decel="2.0" minGap="2" tau="1" speedDev="0.05"/>
    <route id="through" edges="approach roadworks beyond"/>
    <flow id="car" type="car" route="through" begin="0" end="900" vehsPerHour="1800" departSpeed="avg"/>
</routes>
