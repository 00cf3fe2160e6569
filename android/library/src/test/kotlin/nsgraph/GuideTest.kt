package nsgraph

import android.content.Context
import kotlinx.coroutines.flow.first
import org.junit.Assert.assertEquals
import org.junit.Assert.assertTrue
import org.junit.Test
import org.mockito.Mockito.doReturn
import org.mockito.Mockito.mock

private const val NEWS = """<rss><channel>
<item><title>River bank</title><author>O'Neil</author><pubDate>Mon, 05 Jan 2015 10:00:00 GMT</pubDate></item>
<item><title>Snow & ice</title><pubDate>Fri, 06 Feb 2015 10:00:00 GMT</pubDate></item>
</channel></rss>"""

/** The code of docs/android.md. `cargo xtask test-android` checks that the two stay the same. */
class GuideTest : Fixture() {
    private val shown = mutableListOf<Any?>()

    private fun show(value: Any?) {
        shown += value
    }

    private suspend fun newsStore() = store().apply { put("news", NEWS.toByteArray()) }

    @Test
    fun firstPage() = test {
        val context = mock(Context::class.java)
        doReturn(folder.root).`when`(context).cacheDir
        val url = Server { reply(200, NEWS.toByteArray()) }.closing().url

        data class Item(val title: String, val link: String?)
        val newest =
            RowQuery("//item", "title" to "title", "link" to "link", orderBy = "date(pubDate)", descending = true)

        val store = Store.open(context)
        store.refresh("news", url)
        val items = store.query("news") { feed ->
            feed.rows(newest, limit = 50) { row -> Item(row.string("title"), row.stringOrNull("link")) }
        }

        store.close()
        assertEquals(listOf(Item("Snow & ice", null), Item("River bank", null)), items)
    }

    @Test
    fun queries() = test {
        val feed = newsStore().get("news")!!.closing()

        val byAuthor = Query("//item[author = \$name]")
        val count = feed.count(byAuthor, mapOf("name" to "O'Neil"))
        val item = feed.nodes(byAuthor, mapOf("name" to "O'Neil"), limit = 1).single()
        val title = feed.string(Query("title"), context = item.id)

        assertEquals(1L to "River bank", count to title)
    }

    @Test
    fun paging() = test {
        val feed = newsStore().get("news")!!.closing()

        val titles = RowQuery("//item", "title" to "title")
        val third = feed.rows(titles, offset = 40, limit = 20, total = true)
        feed.pages(titles, pageSize = 20) { it.string("title") }.collect { page -> show(page) }

        assertEquals(0 to 2L, third.size to third.total)
        assertEquals(listOf(listOf("River bank", "Snow & ice")), shown)
    }

    @Test
    fun observing() = test {
        val store = newsStore()

        val headlines = Query("//item/title")
        val latest = store.observe("news") { feed -> feed.strings(headlines, limit = 10) }

        assertEquals(listOf("River bank", "Snow & ice"), latest.first())
    }

    @Test
    fun editing() = test {
        val context = mock(Context::class.java)
        doReturn(folder.root).`when`(context).filesDir
        val xml = "<rss><item><guid>a</guid></item><item><guid>b</guid></item></rss>"
        val (url, guid) = Server { reply(200, xml.toByteArray()) }.closing().url to "b"

        val markRead = Update("insert node attribute read {'yes'} into //item[guid = \$id]")
        val store = Store.openDurable(context)
        store.refresh("news", url)
        store.update("news", markRead, mapOf("id" to guid))

        val prune = Update("delete nodes //item[@read]")
        val preview = store.previewUpdate("news", prune, limit = 20)
        preview?.planned?.forEach { change -> show("${change.action} ${change.target}") }

        val (action, target) = shown.single().toString().split(" ")
        assertEquals("delete" to "b", action to store.closing().query("news") { it.string(Query(target)) })
    }

    @Test
    fun lists() = test {
        val (store, stream) = newsStore() to NEWS.byteInputStream()
        val feed = store.get("news")!!.closing()

        val byDay = RowQuery("//item", "title" to "title", orderBy = "date(pubDate)", descending = true).thenBy("guid")
        val first = feed.rowsAfter(byDay, bookmark = null, limit = 1)
        val second = first.next?.let { feed.rowsAfter(byDay, it, limit = 1) }

        val authors = RowQuery("//item", "name" to "author", "items" to "count(current-group())").groupBy("author")

        store.put("news", stream, PutOptions(BuildOptions(views = listOf("//item by date(pubDate), guid"))))
        val view = store.query("news") { it.explain(byDay, limit = 50).view }

        assertEquals(listOf("Snow & ice", "River bank"), (first + second!!).map { it.string("title") })
        assertEquals(listOf("O'Neil", null), feed.rows(authors) { it.stringOrNull("name") })
        assertEquals("//item by date(pubDate), guid", view)
    }

    @Test
    fun versions() = test {
        fun rss(vararg ids: String) = feed(*ids).replace("title>", "guid>").toByteArray()
        val (store, url) = store() to Server { reply(200, rss("a", "b")) }.closing().url
        store.put("news", rss("a"), PutOptions(freshness = Freshness(expiresMillis = 0)))
        val titles = RowQuery("//item", "title" to "guid")

        val options = PutOptions(recordKeys = listOf("//item by guid"), keep = 7, carry = listOf("@read"))
        val added = store.refresh("news", url, options = options).report?.records?.added
        val fresh = store.compare("news")?.use { found ->
            found.newest.rowsOf(found.differences.added.map { it.node }, titles)
        }
        val before = store.getAsOf("news", AsOf.version(1))?.use { it.rows(titles) }

        assertEquals(1L, added)
        assertEquals(listOf("b", "a"), (fresh!! + before!!).map { it.string("title") })
    }

    @Test
    fun validation() = test {
        val (store, stream) = store() to "<menu><dish/></menu>".byteInputStream()
        val dtd = "<!ELEMENT menu (dish+)> <!ELEMENT dish EMPTY>".toByteArray()

        store.put("menu", stream, PutOptions(BuildOptions(dtd = dtd)))
        try {
            store.update("menu", Update("delete nodes //dish"))
        } catch (error: NsgraphException) {
            show(error.fault?.expected ?: error.message)
        }

        assertEquals(listOf("<dish>"), shown)
    }

    @Test
    fun hierarchies() = test {
        val stream = "<shop><cat id='tea'/><cat id='green' up='tea'/><offer cat='green'/></shop>".byteInputStream()
        val file = folder.newFile()

        val rules = listOf("tree: //cat by @up under //cat by @id", "tree: //offer by @cat under //cat by @id")
        val shop = Document.build(stream, BuildOptions(hierarchies = rules)).document
        val offers = shop.count(Query("//cat[@id = 'tea']/{tree}descendant::offer"))
        shop.exportXml(file, arrangedBy = "tree")

        shop.close()
        assertEquals(listOf(1L, 1L), listOf(offers, document(file.readText()).count(Query("//cat/cat/offer"))))
    }

    @Test
    fun building() = test {
        val (store, stream) = store() to NEWS.byteInputStream()

        val build = BuildOptions(rangeIndexes = listOf("pubDate=date"), wordIndexes = listOf("title"))
        val report = store.put("news", stream, PutOptions(build)) { progress -> show(progress.inputBytes) }
        report.build?.repairs?.forEach { repair -> show("line ${repair.position.line}: ${repair.kind}") }

        assertEquals(listOf(NEWS.length.toLong(), "line 3: bare-ampersand"), shown)
        val feed = store.get("news")!!.closing()

        val matches = feed.strings(Query("//title[has-word-prefix(., \$typed)]"), mapOf("typed" to "river ba"))
        val words = feed.completions("title", prefix = "ba").map { it.word }

        assertEquals(listOf("River bank", "bank"), matches + words)
    }

    @Test
    fun remote() = test {
        val image = image(NEWS).readBytes()
        val (store, url) = store() to Server { serve(image) }.closing().url

        val title = store.openRemote(url).use { it.string(Query("//item[1]/title")) }

        assertEquals("River bank", title)
    }

    @Test
    fun errors() = test {
        val (store, url) = store() to Server { reply(200, "<rss>\n<a></b>".toByteArray()) }.closing().url

        try {
            store.refresh("news", url)
        } catch (error: NsgraphException) {
            when (error.kind) {
                ErrorKind.IO, ErrorKind.HTTP -> show("Showing the saved copy")
                else -> show(error.message)
            }
        }

        assertTrue("$shown", "line 2" in shown.single().toString())
    }
}
