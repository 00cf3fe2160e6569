package nsgraph

import android.content.Context
import kotlinx.coroutines.CoroutineStart
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.async
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.produceIn
import kotlinx.coroutines.joinAll
import kotlinx.coroutines.launch
import org.junit.Assert.assertEquals
import org.junit.Assert.assertFalse
import org.junit.Assert.assertNotEquals
import org.junit.Assert.assertNull
import org.junit.Assert.assertTrue
import org.junit.Test
import org.mockito.Mockito.doReturn
import org.mockito.Mockito.mock
import java.io.File

class UpdateTest : Fixture() {
    private val retitle = Update("replace value of node //item[title = \$old]/title with \$new")

    private suspend fun Store.retitle(old: String, new: String) =
        update("feed", retitle, mapOf("old" to old, "new" to new))!!

    private suspend fun storeOf(vararg titles: String) = store().apply { put("feed", feed(*titles).toByteArray()) }

    @Test
    fun anUpdateIsANewRevisionAndOpenDocumentsKeepTheirs() = test {
        val store = storeOf("a", "b")
        val (before, old) = store.entry("feed")!! to store.get("feed")!!.closing()
        val text = "<b>'&\" {1} 😀"
        val report = store.retitle("b", text)
        assertEquals(1, report.changes)
        assertEquals(false to true, before.edited to report.entry.edited)
        assertNotEquals(before.revision, report.entry.revision)
        assertEquals(listOf("a", "b"), old.strings(TITLES))
        assertEquals(1, store.counters().updates)
        store.close()
        assertEquals(listOf("a", text), store().titles())
    }

    @Test
    fun nothingSelectedAndNoDocumentAreNotErrors() = test {
        val store = storeOf("a")
        val (before, delete) = store.entry("feed")!! to Update("delete nodes //none")
        val report = store.update("feed", delete)!!
        assertEquals(0, report.changes)
        assertEquals(before.revision to false, report.entry.revision to report.entry.edited)
        assertNull(store.update("other", delete))
        assertNull(store.previewUpdate("other", delete))
        assertNull(store.compact("other"))
    }

    @Test
    fun namespacesServeOldNamesAndNewOnes() = test {
        val store = store().apply { put("books", CATALOG.toByteArray()) }
        val namespaces = mapOf("e" to "urn:extra", "app" to "urn:app")
        val update = Update("insert node attribute app:stars {\$n} into //e:note", namespaces = namespaces)
        store.update("books", update, mapOf("n" to 4))
        val stars = Query("//@*[namespace-uri() = 'urn:app'][.. = 'rare']")
        assertEquals(listOf("4"), store.query("books") { it.strings(stars) })
    }

    @Test
    fun errorsNameTheirCauseAndChangeNothing() = test {
        val store = storeOf("a")
        assertEquals(2L, fails(ErrorKind.QUERY) { Update("delete node\n//a[") }.position?.line)
        fails(ErrorKind.LIMIT) { Update("delete node //item", limits = Limits(queryLength = 5)) }
        val conflict = Update("rename node //title as 'x', rename node //title as 'y'")
        assertTrue("XUDY0015" in fails(ErrorKind.QUERY) { store.update("feed", conflict) }.message)
        assertTrue("XUDY0015" in fails(ErrorKind.QUERY) { store.previewUpdate("feed", conflict) }.message)
        assertTrue("new" in fails(ErrorKind.QUERY) { store.update("feed", retitle, mapOf("old" to "a")) }.message)
        fails(ErrorKind.USAGE) { store.retitle("a", "\ud800") }
        assertEquals(listOf("a") to false, store.titles() to store.entry("feed")!!.edited)
    }

    @Test
    fun aDryRunCountsAllAndListsTheFirst() = test {
        val store = storeOf("a", "b", "c")
        val rename = Update("for \$t in //title return rename node \$t as \$name")
        val preview = store.previewUpdate("feed", rename, mapOf("name" to "head"), limit = 2)!!
        assertEquals(3, preview.changes)
        assertEquals(List(2) { "rename" to "head" }, preview.planned.map { it.action to it.content })
        assertEquals("b", store.query("feed") { it.string(Query(preview.planned[1].target)) })
        assertFalse(store.entry("feed")!!.edited)
    }

    @Test
    fun observersAndListenersHearOfUpdates() = test {
        val store = storeOf("a")
        val titles = store.observe("feed") { it.strings(TITLES) }.produceIn(this)
        assertEquals(listOf("a"), titles.receive())
        store.retitle("a", "b")
        assertEquals(listOf("b"), titles.receive())
        titles.cancel()

        // Writes until the flow has subscribed.
        suspend fun heard(write: suspend () -> Any): Change {
            val change = async { store.changes().first() }
            while (!change.isCompleted) write()
            return change.await()
        }
        val edit = heard { store.update("feed", Update("insert node <x/> into /rss"))!! }
        assertEquals(ChangeKind.REPLACED to true, edit.kind to edit.edited)
        val put = heard { store.put("other", feed().toByteArray()) }
        assertEquals(ChangeKind.REPLACED to false, put.kind to put.edited)
    }

    /** The same statements on a document that is built again each time, and on one that keeps its edits apart. */
    @Test
    fun anOlderRevisionsNodeIdIsRefused() = test {
        val store = store()
        suspend fun firstItem() = store.query("all") { it.nodes(Query("/all/item[1]")).single().id }
        suspend fun number(id: NodeId?) = store.query("all") { it.string(Query("@n"), context = id) }
        for (count in listOf(3, LARGE)) {
            store.put("all", items(count).toByteArray(), PutOptions(force = true))
            var id = firstItem()
            for (next in listOf("2", "3")) {
                store.update("all", Update("delete node /all/item[1]"))
                assertTrue("node id" in fails(ErrorKind.USAGE) { number(id) }.message)
                id = firstItem()
                assertEquals(next, number(id))
            }
            if (store.entry("all")!!.editsBytes == 0L) continue
            store.compact("all")
            fails(ErrorKind.USAGE) { number(id) }
        }
    }

    @Test
    fun exportAndCompactionGivePlainImages() = test {
        val store = store().apply { put("all", items(LARGE).toByteArray()) }
        val edited = store.update("all", Update("delete node /all/item[2]"))!!.entry
        val (file, second) = File(folder.newFolder(), "all.nsg") to Query("/all/item[2]/@n")
        assertTrue(store.exportImage("all", file))
        assertEquals("3", Document.open(file).closing().apply { verify() }.string(second))

        val compacted = store.compact("all")!!
        assertEquals(true to 0L, compacted.edited to compacted.editsBytes)
        assertEquals(edited.editsBytes > 0, compacted.revision != edited.revision)
        assertEquals("3", store.query("all") { it.string(second) })

        val size = file.length()
        assertFalse(store.exportImage("none", file))
        assertEquals(listOf(file to size), file.parentFile.listFiles()!!.map { it to it.length() })
        assertTrue("absent" in fails(ErrorKind.IO) { store.exportImage("all", File(folder.root, "absent/a")) }.message)
    }

    @Test
    fun onlyAForcedPutReplacesEdits() = test {
        val store = storeOf("a").apply { retitle("a", "mine") }
        assertTrue("edits" in fails(ErrorKind.USAGE) { store.put("feed", feed("b").toByteArray()) }.message)
        store.trimDisk(0)
        assertEquals(listOf("mine"), store.titles())
        assertFalse(store.put("feed", feed("b").toByteArray(), PutOptions(force = true)).entry.edited)
        assertEquals(listOf("b"), store.titles())
    }

    @Test
    fun aRefreshKeepsEditsUnlessItIsForced() = test {
        var (version, seconds) = "a" to 0
        val server = Server {
            val lines = arrayOf("ETag: \"$version\"", "Cache-Control: max-age=$seconds")
            val isCurrent = headers["if-none-match"] == "\"$version\""
            if (isCurrent) head(304, *lines) else reply(200, feed(version).toByteArray(), *lines)
        }.closing()
        val (store, replace) = store() to PutOptions(force = true)
        store.refresh("feed", server.url)
        store.retitle("a", "mine")
        assertEquals(RefreshOutcome.NOT_MODIFIED, store.refresh("feed", server.url).outcome)
        assertEquals(RefreshOutcome.NOT_MODIFIED, store.refresh("feed", server.url, options = replace).outcome)
        version = "b"
        seconds = 3600
        assertTrue("edits" in fails(ErrorKind.USAGE) { store.refresh("feed", server.url) }.message)
        assertEquals(listOf("mine"), store.titles())
        assertEquals(RefreshOutcome.UPDATED, store.refresh("feed", server.url, options = replace).outcome)

        assertTrue(store.retitle("b", "mine").entry.isFresh)
        assertFalse(store.refresh("feed", server.url, force = true).report!!.entry.edited)
        assertNull(server.requests.last().headers["if-none-match"])
        assertEquals(listOf("b"), store.titles())
    }

    @Test
    fun damageToEditsIsShownUntilAForcedRefresh() = test {
        val size = storeOf("a").use { it.retitle("a", "mine").entry.imageBytes }
        folder.root.walk().single { it.isFile && it.length() == size }.writeText("cut")
        val (store, url) = store() to Server { reply(200, feed("b").toByteArray()) }.closing().url
        fails(ErrorKind.DAMAGED) { store.observe("feed") { it.hash }.first() }
        fails(ErrorKind.USAGE) { store.refresh("feed", url) }
        fails(ErrorKind.DAMAGED) { store.titles() }
        store.refresh("feed", url, force = true)
        assertEquals(listOf("b"), store.titles())
    }

    @Test
    fun racingWritersLoseNoUpdate() = test {
        val store = storeOf("0")
        val add = Update("replace value of node //title with //title + 1")
        List(4) { launch(Dispatchers.IO) { repeat(5) { store.update("feed", add) } } }.joinAll()
        assertEquals(listOf("20"), store.titles())
    }

    /** The statement would run for hours, and joining waits for the native call to return. */
    @Test
    fun cancellationReachesAnUpdate() = test {
        val store = store().apply { put("all", items(300_000).toByteArray()) }
        val slow = Update(
            "delete node /all/item[1], " +
                "delete nodes //item[count(following::item[concat(key, position()) = 'none']) = position()]",
        )
        for (run in listOf(suspend { store.update("all", slow) }, suspend { store.previewUpdate("all", slow) })) {
            val before = store.counters().hits
            val running = async(start = CoroutineStart.UNDISPATCHED) { run() }
            while (running.isActive && store.counters().hits == before) delay(1)
            running.cancelAndJoin()
            assertTrue(running.isCancelled)
        }
        assertFalse(store.entry("all")!!.edited)
    }

    @Test
    fun aDurableStoreIsInTheFilesFolder() = test {
        val context = mock(Context::class.java)
        doReturn(File(folder.root, "files")).`when`(context).filesDir
        Store.openDurable(context, "mine").use { it.put("feed", feed("a").toByteArray()) }
        assertEquals(listOf("a"), Store.open(File(folder.root, "files/mine")).closing().titles())
        throws<IllegalArgumentException> { Store.openDurable(context, "..") }
    }

    @Test
    fun optionsKeepTheConstructorsThatCompiledCodeCalls() {
        for ((type, count) in listOf(PutOptions::class.java to 4, Limits::class.java to 8)) {
            val shapes = type.constructors.map { it.parameterTypes.toList() }
            assertTrue(shapes.any { it.isEmpty() } && shapes.any { it.size == count })
            assertTrue(shapes.any { it.size == count + 2 && it[count] == Int::class.javaPrimitiveType })
        }
    }

    private companion object {
        /** Enough items for edits to be kept beside the image. */
        const val LARGE = 50_000
    }
}
