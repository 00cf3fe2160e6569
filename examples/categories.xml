<shop>
  <cat id="c1" name="Drinks"/>
  <cat id="c2" name="Tea" up="c1"/>
  <cat id="c3" name="Green tea" up="c2"/>
  <offer cat="c3"><name>Gyokuro</name><price>95</price></offer>
  <offer cat="c1"><name>Water</name><price>1</price></offer>
  <offer cat="c2"><name>Assam</name><price>12</price></offer>
</shop>
