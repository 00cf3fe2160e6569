<shop><tea id="a"><name>Green</name><price>4</price></tea><tea id="b"><name>Black</name></tea><tea id="c"><name>White</name><price>9</price></tea></shop>
