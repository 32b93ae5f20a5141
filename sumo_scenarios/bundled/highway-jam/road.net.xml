<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50">

    <location netOffset="0.00,0.00" convBoundary="0.00,0.00,659.00,320.00" origBoundary="0.00,0.00,659.00,320.00" projParameter="!"/>

    <edge id=":clear_0" function="internal">
        <lane id=":clear_0_0" index="0" speed="16.70" length="0.10" shape="280.00,-1.60 280.00,-1.60"/>
    </edge>
    <edge id=":works_0" function="internal">
        <lane id=":works_0_0" index="0" speed="16.70" length="0.31" shape="79.70,-1.57 79.79,-1.59 79.85,-1.60 79.91,-1.60 80.00,-1.60"/>
    </edge>

    <edge id="approach" from="start" to="works" priority="-1" shape="80.00,320.00 579.00,320.00 609.00,314.00 635.00,297.00 653.00,271.00 659.00,240.00 653.00,209.00 635.00,183.00 609.00,166.00 579.00,160.00 80.00,160.00 49.00,154.00 23.00,137.00 6.00,111.00 0.00,80.00 6.00,49.00 23.00,23.00 49.00,6.00 80.00,0.00">
        <lane id="approach_0" index="0" speed="27.80" length="1497.97" shape="80.00,318.40 578.84,318.40 608.38,312.49 633.86,295.83 651.49,270.37 657.37,240.00 651.49,209.63 633.86,184.17 608.38,167.51 578.84,161.60 79.85,161.60 48.39,155.51 21.84,138.16 4.49,111.61 -1.63,80.00 4.49,48.39 21.84,21.84 48.39,4.49 79.70,-1.57"/>
    </edge>
    <edge id="beyond" from="clear" to="end" priority="-1">
        <lane id="beyond_0" index="0" speed="27.80" length="300.00" shape="280.00,-1.60 580.00,-1.60"/>
    </edge>
    <edge id="roadworks" from="works" to="clear" priority="-1">
        <lane id="roadworks_0" index="0" speed="5.60" length="200.00" shape="80.00,-1.60 280.00,-1.60"/>
    </edge>

    <junction id="clear" type="priority" x="280.00" y="0.00" incLanes="roadworks_0" intLanes=":clear_0_0" shape="280.00,0.00 280.00,-3.20 280.00,0.00">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="end" type="dead_end" x="580.00" y="0.00" incLanes="beyond_0" intLanes="" shape="580.00,-3.20 580.00,0.00"/>
    <junction id="start" type="dead_end" x="80.00" y="320.00" incLanes="" intLanes="" shape="80.00,320.00 80.00,316.80"/>
    <junction id="works" type="priority" x="80.00" y="0.00" incLanes="approach_0" intLanes=":works_0_0" shape="80.00,0.00 80.00,-3.20 79.77,-3.20 79.69,-3.19 79.61,-3.18 79.39,-3.14">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>

    <connection from="approach" to="roadworks" fromLane="0" toLane="0" via=":works_0_0" dir="s" state="M"/>
    <connection from="roadworks" to="beyond" fromLane="0" toLane="0" via=":clear_0_0" dir="s" state="M"/>

    <connection from=":clear_0" to="beyond" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":works_0" to="roadworks" fromLane="0" toLane="0" dir="s" state="M"/>

</net>
