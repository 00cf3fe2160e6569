package nsgraph.sample

import com.sun.net.httpserver.HttpServer
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.produceIn
import kotlinx.coroutines.runBlocking
import nsgraph.Store
import org.junit.After
import org.junit.Assert.assertEquals
import org.junit.Assert.assertNull
import org.junit.Assert.assertTrue
import org.junit.Rule
import org.junit.Test
import org.junit.rules.TemporaryFolder
import org.junit.rules.Timeout
import java.net.InetSocketAddress

private const val RSS = """<rss><channel>
    <item><title>Rivers & banks</title><link>a</link><pubDate>Mon, 05 Jan 2015 10:00:00 GMT</pubDate></item>
    <item><title>It's "snowing"</title><pubDate>Fri, 06 Feb 2015 10:00:00 GMT</pubDate></item>
</channel></rss>"""

private const val ATOM = """<feed xmlns="http://www.w3.org/2005/Atom">
    <entry><link rel="self" href="no"/><link href="b"/><updated>2020-01-01T00:00:00Z</updated></entry>
</feed>"""

class FeedReaderTest {
    @get:Rule
    val folder = TemporaryFolder()

    @get:Rule
    val timeout: Timeout = Timeout.seconds(600)

    @Volatile
    private var reply = 200 to RSS

    private val server = HttpServer.create(InetSocketAddress("127.0.0.1", 0), 0).apply {
        createContext("/") { exchange ->
            exchange.sendResponseHeaders(reply.first, 0)
            exchange.responseBody.use { it.write(reply.second.toByteArray()) }
        }
        start()
    }
    private val url = "http://127.0.0.1:${server.address.port}/feed"
    private val rivers = Article("Rivers & banks", "a")
    private val snow = Article("It's \"snowing\"", null)

    @After
    fun stop() = server.stop(0)

    @Test
    fun theListFollowsDownloads() = runBlocking {
        Store.open(folder.root).use { store ->
            val reader = FeedReader(store, url)
            val lists = reader.articles().produceIn(this)
            assertEquals(emptyList<Article>(), lists.receive())
            assertNull(reader.refresh())
            assertEquals(listOf(snow, rivers), lists.receive())
            reply = 200 to ATOM
            assertNull(reader.refresh())
            assertEquals(listOf(Article("Untitled", "b")), lists.receive())
        }
    }

    @Test
    fun searchTakesWhateverIsTyped() = runBlocking {
        Store.open(folder.root).use { store ->
            val reader = FeedReader(store, url)
            reader.refresh()
            assertEquals(listOf(rivers), reader.articles("RIV").first())
            assertEquals(listOf(snow), reader.articles("it's \"sno").first())
            assertEquals(emptyList<Article>(), reader.articles("'] | //item['").first())
        }
    }

    @Test
    fun marksShowAndOutliveRefreshes() = runBlocking {
        Store.open(folder.root).use { store ->
            val reader = FeedReader(store, url)
            suspend fun marks() = reader.articles().first().associate { it.title to it.read }
            reader.refresh()
            repeat(2) { assertNull(reader.markRead(snow)) }
            assertEquals(listOf(snow.copy(read = true), rivers), reader.articles().first())
            reader.markRead(rivers)

            val added = "<item><title>New</title><guid>7</guid></item></channel>"
            reply = 200 to RSS.replace("Rivers & banks", "Rivers").replace("</channel>", added)
            assertNull(reader.refresh())
            assertEquals(mapOf(snow.title to true, "Rivers" to true, "New" to false), marks())
            reader.markRead(reader.articles("new").first().single())
            reply = 200 to reply.second.replace("New", "Newer")
            assertNull(reader.refresh())
            reply = 503 to "later"
            reader.refresh()
            assertEquals(mapOf(snow.title to true, "Rivers" to true, "Newer" to true), marks())
        }
    }

    @Test
    fun whatTheLastDownloadAddedIsNew() = runBlocking {
        Store.open(folder.root).use { store ->
            val reader = FeedReader(store, url)
            reader.refresh()
            reader.markRead(snow)
            assertEquals(emptyList<Article>(), reader.newArticles().first())
            val added = "<item><title>Thaw</title><guid>7</guid></item></channel>"
            reply = 200 to RSS.replace("Rivers & banks", "Rivers").replace("</channel>", added)
            repeat(2) {
                assertNull(reader.refresh())
                assertEquals(listOf(Article("Thaw", null, "7")), reader.newArticles().first())
            }
            store.trimDisk(0)
            assertEquals(emptyList<Article>(), reader.newArticles().first())
            reply = 200 to ATOM
            assertNull(reader.refresh())
            assertEquals(listOf(Article("Untitled", "b")), reader.newArticles().first())
        }
    }

    @Test
    fun marksLostToDamageAreReported() = runBlocking {
        val size = Store.open(folder.root).use { store ->
            FeedReader(store, url).apply { refresh() }.markRead(snow)
            store.entry(url)!!.imageBytes
        }
        folder.root.walk().single { it.isFile && it.length() == size }.writeText("cut")
        Store.open(folder.root).use { store ->
            val reader = FeedReader(store, url)
            assertTrue("damaged" in reader.refresh()!!)
            assertEquals(listOf(snow, rivers), reader.articles().first())
        }
    }

    @Test
    fun failuresKeepTheArticles() = runBlocking {
        Store.open(folder.root).use { store ->
            val reader = FeedReader(store, url)
            reader.refresh()
            reply = 503 to "later"
            assertEquals("The server answered 503.", reader.refresh())
            reply = 200 to """{"error": true}"""
            assertTrue(reader.refresh()!!.startsWith("This is not a feed"))
            server.stop(0)
            assertEquals("The feed could not be downloaded.", reader.refresh())
            assertEquals(listOf(snow, rivers), reader.articles().first())
        }
    }
}
