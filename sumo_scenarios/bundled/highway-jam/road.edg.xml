<edges>
    <edge id="approach" from="start" to="works" numLanes="1" speed="27.8"
          shape="80,320 579,320 609,314 635,297 653,271 659,240 653,209 635,183 609,166 579,160 80,160 49,154 23,137 6,111 0,80 6,49 23,23 49,6 80,0"/>
    <edge id="roadworks" from="works" to="clear" numLanes="1" speed="5.6"/>
    <edge id="beyond" from="clear" to="end" numLanes="1" speed="27.8"/>
</edges>
