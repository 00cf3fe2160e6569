package nsgraph

import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.produceIn
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withTimeoutOrNull
import org.junit.Assert.assertEquals
import org.junit.Assert.assertFalse
import org.junit.Assert.assertNull
import org.junit.Assert.assertTrue
import org.junit.Test
import java.io.File
import kotlin.time.Duration.Companion.milliseconds

class StoreTest : Fixture() {
    /** Runs [main] in a new JVM, and waits for it to end. */
    private fun putFromAnotherProcess(title: String) {
        val command = listOf(
            File(System.getProperty("java.home"), "bin/java").path,
            "-Djna.library.path=${System.getProperty("jna.library.path")}",
            "-cp",
            System.getProperty("java.class.path"),
            StoreTest::class.java.name,
            File(folder.root, "store").path,
            title,
        )
        val process = ProcessBuilder(command).redirectErrorStream(true).start()
        assertEquals(process.inputStream.reader().readText(), 0, process.waitFor())
    }

    companion object {
        @JvmStatic
        fun main(arguments: Array<String>): Unit = runBlocking {
            Store.open(File(arguments[0])).put("feed", feed(arguments[1]).toByteArray())
        }
    }

    @Test
    fun documentsArePutListedAndRemoved() = test {
        val store = store()
        assertNull(store.get("../a"))
        assertEquals(3L, store.put("../a", gzip(feed("a").toByteArray())).build?.elements)
        assertNull(store.put("b", image(feed("b"))).build)
        assertEquals(listOf("../a", "b"), store.list().entries.map { it.key })
        assertEquals(listOf("a", "b"), store.titles("../a")!! + store.titles("b")!!)
        assertEquals(2, store.counters().puts)
        assertEquals(listOf(true, false), List(2) { store.remove("b") })
        store.clear()
        assertEquals(Listing(emptyList(), emptyList()), store.list())
    }

    @Test
    fun pinnedDocumentsOutlastTrimming() = test {
        val store = store()
        store.put("a", feed("a").toByteArray(), PutOptions(pinned = true))
        for (key in listOf("b", "c")) store.put(key, feed(key).toByteArray())
        assertEquals(listOf(true, false), listOf(store.pin("b"), store.pin("absent")))
        val before = store.diskBytes()
        store.trimDisk(0)
        assertEquals(listOf("a", "b"), store.list().entries.map { it.key })
        assertTrue(store.diskBytes() < before)
    }

    @Test
    fun theDiskBudgetEvicts() = test {
        val image = image(items(10_000))
        val store = store(StoreOptions(diskBudget = image.length() * 3 / 2, mmap = true))
        for (key in listOf("a", "b")) store.put(key, image)
        assertEquals(listOf("b"), store.list().entries.map { it.key })
        assertEquals(10_000L, store.query("b") { it.count(Query("//key")) })
    }

    @Test
    fun entriesAndAnswersSurviveARestart() = test {
        val query = Query("//item[contains(key, '77')]")
        val freshness = Freshness("\"v1\"", "Mon, 05 Jan 2015 10:00:00 GMT", expiresMillis = 5000)
        val count = store().use { store ->
            store.put("all", items(20_000).toByteArray(), PutOptions(freshness = freshness))
            store.query("all") {
                it.warm(listOf(query))
                it.count(query)
            }
        }
        val store = store()
        val entry = store.entry("all")!!
        assertEquals(freshness, entry.freshness)
        assertFalse(entry.isFresh)
        assertEquals(count, store.query("all") { it.count(query) })
        assertTrue("${store.counters()}", store.counters().answers.hits > 0)
    }

    @Test
    fun aProcessThatEndsWithoutClosingLosesNothing() = test {
        putFromAnotherProcess("kept")
        assertEquals(listOf("kept"), store().titles())
    }

    @Test
    fun aReaderKeepsItsVersion() = test {
        val store = store()
        store.put("feed", feed("old").toByteArray())
        val old = store.get("feed")!!.closing()
        store.put("feed", feed("new").toByteArray())
        assertEquals(listOf("old", "new"), old.strings(TITLES) + store.titles()!!)
    }

    @Test
    fun observersHearOfTheirKeyUntilTheStoreCloses() = test {
        val store = store()
        val titles = store.observe("feed") { it.string(TITLES) }.produceIn(this)
        assertNull(titles.receive())
        store.put("feed", feed("one").toByteArray())
        assertEquals("one", titles.receive())
        store.put("other", feed("other").toByteArray())
        store().put("feed", feed("two").toByteArray())
        assertEquals("two", titles.receive())
        store.remove("feed")
        assertNull(titles.receive())
        store.close()
        assertTrue(titles.receiveCatching().run { isClosed && exceptionOrNull() == null })
    }

    @Test
    fun pollingHearsOfOtherProcessesOnce() = test {
        val store = store()
        val titles = store.observe("feed", 10.milliseconds) { it.string(TITLES) }.produceIn(this)
        assertNull(titles.receive())
        putFromAnotherProcess("widget")
        assertEquals("widget", titles.receive())
        assertNull(withTimeoutOrNull(200) { titles.receiveCatching() })
        titles.cancel()
    }

    @Test
    fun changesArriveInOrder() = test {
        val store = store()
        val changes = store.changes().produceIn(this)
        // The flow listens only once it has started.
        do store.put("start", feed().toByteArray()) while (withTimeoutOrNull(20) { changes.receive() } == null)
        store.remove("start")
        store.put("a", feed().toByteArray())
        store.trimDisk(0)
        store.close()
        val rest = mutableListOf<Change>()
        for (change in changes) rest += change
        assertEquals(
            listOf("start" to ChangeKind.REMOVED, "a" to ChangeKind.REPLACED, "a" to ChangeKind.EVICTED),
            rest.takeLast(3).map { it.key to it.kind },
        )
    }

    @Test
    fun damageCostsOnlyItsEntry() = test {
        store().use { store ->
            for (key in listOf("a", "b")) store.put(key, items(20_000).replace("all>", "$key>").toByteArray())
            store.put("feed", feed("fine").toByteArray())
        }
        for (file in folder.root.walk().filter { it.isFile && it.length() > 100_000 }.toList()) {
            file.writeBytes(file.readBytes().also { it[it.size / 3]++ })
        }
        val store = store()
        fails(ErrorKind.DAMAGED) { store.query("a") { it.verify() } }
        assertNull(store.get("a"))
        assertNull(store.observe("b") { it.verify() }.first())
        assertEquals(listOf("fine"), store.titles())
    }
}
