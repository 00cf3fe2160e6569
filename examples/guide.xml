<?xml version="1.0" encoding="UTF-8"?>
<!-- A sample guide in the XMLTV format. The programmes are invented. -->
<tv>
  <channel id="one.example">
    <display-name lang="en">Harbour One</display-name>
  </channel>
  <channel id="nature.example">
    <display-name lang="en">Wild Coast</display-name>
  </channel>
  <channel id="film.example">
    <display-name lang="en">Late Film</display-name>
  </channel>
  <programme start="20251103180000 +0100" stop="20251103183000 +0100" channel="one.example">
    <title lang="en">Evening News</title>
    <desc lang="en">The day's events, and tomorrow's weather.</desc>
    <category lang="en">News</category>
  </programme>
  <programme start="20251103183000 +0100" stop="20251103200000 +0100" channel="one.example">
    <title lang="en">The Great Boat Build</title>
    <desc lang="en">Three teams have one week to make something that floats.</desc>
    <category lang="en">Entertainment</category>
  </programme>
  <programme start="20251103200000 +0100" stop="20251103210000 +0100" channel="one.example">
    <title lang="en">Kitchen on the Quay</title>
    <desc lang="en">Smoked mackerel and rye bread.</desc>
    <category lang="en">Food</category>
  </programme>
  <programme start="20251103180000 +0100" stop="20251103190000 +0100" channel="nature.example">
    <title lang="en">Otters at Dusk</title>
    <desc lang="en">A year on one river bank.</desc>
    <category lang="en">Documentary</category>
  </programme>
  <programme start="20251103190000 +0100" stop="20251103203000 +0100" channel="nature.example">
    <title lang="en">Under the Ice</title>
    <desc lang="en">What stays awake in a frozen lake.</desc>
    <category lang="en">Documentary</category>
  </programme>
  <programme start="20251103203000 +0100" stop="20251103210000 +0100" channel="nature.example">
    <title lang="en">Tide Tables</title>
    <desc lang="en">High and low water for the week.</desc>
    <category lang="en">News</category>
  </programme>
  <programme start="20251103180000 +0100" stop="20251103194500 +0100" channel="film.example">
    <title lang="en">The Night Ferry</title>
    <desc lang="en">Nine passengers cross the river, and eight go ashore.</desc>
    <category lang="en">Film</category>
  </programme>
  <programme start="20251103194500 +0100" stop="20251103220000 +0100" channel="film.example">
    <title lang="en">Le Phare éteint</title>
    <desc lang="en">An island waits out the winter without its lighthouse.</desc>
    <category lang="en">Film</category>
  </programme>
</tv>
