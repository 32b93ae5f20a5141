<!-- The source of road.net.xml, with road.edg.xml. Give both to netconvert. -->
<nodes>
    <node id="start" x="80" y="320"/>
    <node id="works" x="80" y="0"/>
    <node id="clear" x="280" y="0"/>
    <node id="end" x="580" y="0"/>
</nodes>
