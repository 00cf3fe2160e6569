<?xml version="1.0" encoding="UTF-8"?>
<!-- A sample feed. The news is invented. -->
<rss version="2.0" xmlns:itunes="http://www.itunes.com/dtds/podcast-1.0.dtd">
  <channel>
    <title>Harbour News</title>
    <link>https://news.example/</link>
    <description>What is happening around the harbour.</description>
    <item>
      <title>Ferry timetable changes for the winter</title>
      <link>https://news.example/5</link>
      <guid isPermaLink="false">harbour-5</guid>
      <pubDate>Mon, 03 Nov 2025 08:00:00 +0100</pubDate>
      <category>transport</category>
      <description><![CDATA[<p>The last crossing now leaves at <b>21:30</b>.</p>]]></description>
      <itunes:duration>612</itunes:duration>
    </item>
    <item>
      <title>Library opens a seed exchange</title>
      <link>https://news.example/4</link>
      <guid isPermaLink="false">harbour-4</guid>
      <pubDate>Sat, 18 Oct 2025 10:15:00 +0200</pubDate>
      <category>community</category>
      <description><![CDATA[<p>Bring beans, take <i>sunflowers</i>.</p>]]></description>
      <itunes:duration>1475</itunes:duration>
    </item>
    <item>
      <title>Footbridge closed for repairs</title>
      <link>https://news.example/3</link>
      <guid isPermaLink="false">harbour-3</guid>
      <pubDate>Tue, 30 Sep 2025 17:45:00 GMT</pubDate>
      <category>transport</category>
      <description><![CDATA[<p>Use the path along the river bank until Friday.</p>]]></description>
      <itunes:duration>348</itunes:duration>
    </item>
    <item>
      <title>Night market returns to the quay</title>
      <link>https://news.example/2</link>
      <guid isPermaLink="false">harbour-2</guid>
      <pubDate>Fri, 20 Jun 2025 19:00:00 +0200</pubDate>
      <category>community</category>
      <description><![CDATA[<p>Forty stalls, from dusk until midnight.</p>]]></description>
      <itunes:duration>2210</itunes:duration>
    </item>
    <item>
      <title>High water expected this weekend</title>
      <link>https://news.example/1</link>
      <guid isPermaLink="false">harbour-1</guid>
      <pubDate>Thu, 12 Dec 2024 06:30:00 -0500</pubDate>
      <category>weather</category>
      <description><![CDATA[<p>Move cars away from the lower quay.</p>]]></description>
      <itunes:duration>190</itunes:duration>
    </item>
  </channel>
</rss>
