<?xml version="1.0" encoding="UTF-8"?>
<!-- A sample catalogue. The books are invented. -->
<catalog currency="EUR">
  <book id="b1" lang="en">
    <title>A Field Guide to River Banks</title>
    <genre>nature</genre>
    <published>2019-04-02</published>
    <price>18.50</price>
    <summary>What grows, nests and burrows where the <em>river</em> meets its bank.</summary>
  </book>
  <book id="b2" lang="en">
    <title>Salt &amp; Smoke</title>
    <genre>cooking</genre>
    <published>2021-10-15</published>
    <price>32.00</price>
    <summary>Sixty ways to keep fish through the winter.</summary>
  </book>
  <book id="b3" lang="fr">
    <title>Le Phare éteint</title>
    <genre>fiction</genre>
    <published>2012-01-20</published>
    <price>9.90</price>
    <summary>Une île, un hiver, et un phare que personne ne rallume.</summary>
  </book>
  <book id="b4" lang="en">
    <title>Small Machines</title>
    <genre>computing</genre>
    <published>2024-06-30</published>
    <price>45.00</price>
    <summary>Writing programs for boards with less memory than a photograph.</summary>
  </book>
  <book id="b5" lang="ja">
    <title>水の地図</title>
    <genre>nature</genre>
    <published>2016-08-08</published>
    <price>24.00</price>
  </book>
  <book id="b6" lang="en">
    <title>The Night Ferry</title>
    <genre>fiction</genre>
    <published>2023-03-11</published>
    <price>12.00</price>
    <summary>Nine passengers cross the river, and eight go ashore.</summary>
  </book>
  <offers>
    <offer book="b2" percent="25"/>
    <offer book="b6" percent="10"/>
  </offers>
</catalog>
