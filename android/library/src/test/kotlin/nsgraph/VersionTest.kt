package nsgraph

import kotlinx.coroutines.async
import kotlinx.coroutines.flow.first
import org.junit.Assert.assertEquals
import org.junit.Assert.assertFalse
import org.junit.Assert.assertNotEquals
import org.junit.Assert.assertNull
import org.junit.Assert.assertTrue
import org.junit.Test
import java.io.File

class VersionTest : Fixture() {
    private val keys = listOf("//tea by @id")
    private val teas = RowQuery("//tea", "id" to "@id", "price" to ".", orderBy = ".", descending = true)
    private val monday = shop("a" to 1, "b" to 2, "c" to 3)
    private val tuesday = shop("c" to 3, "b" to 5, "d" to 4, "e" to 9)

    private fun shop(vararg teas: Pair<String, Int>) =
        teas.joinToString("", "<shop>", "</shop>") { "<tea id='${it.first}'>${it.second}</tea>" }.toByteArray()

    private suspend fun Document.ids() = strings(Query("//tea/@id")).joinToString("")

    private suspend fun Store.ids() = query("shop") { it.ids() }

    private suspend fun twoDays() = store().apply {
        put("shop", monday, PutOptions(recordKeys = keys, keep = 3, timeMillis = 1_000))
        put("shop", tuesday, PutOptions(timeMillis = 2_000))
    }

    @Test
    fun versionsAreListedAndOpenedByNumberOrTime() = test {
        val store = twoDays()
        val entry = store.entry("shop")!!
        assertEquals(listOf(2L, 3, keys), listOf(entry.version, entry.keep, entry.recordKeys))
        assertEquals(
            listOf(Triple(1L, 1_000L, RecordCounts(3, 0, 0)), Triple(2L, 2_000L, RecordCounts(2, 1, 1))),
            store.versions("shop")!!.map { Triple(it.number, it.timeMillis, it.records) },
        )
        val chosen = listOf(AsOf.version(1), AsOf.time(1_999), AsOf.time(2_000))
        assertEquals(listOf("abc", "abc", "cbde"), chosen.map { asOf -> store.getAsOf("shop", asOf)!!.closing().ids() })
        for (asOf in listOf(AsOf.version(3), AsOf.time(999), AsOf.time(-1))) {
            fails(ErrorKind.USAGE) { store.getAsOf("shop", asOf) }
        }
        assertTrue(store.verify("shop"))
    }

    @Test
    fun noDocumentIsNotAnError() = test {
        val store = store()
        assertNull(store.versions("none"))
        assertNull(store.getAsOf("none", AsOf.version(1)))
        assertNull(store.compare("none"))
        assertFalse(store.verify("none"))
        assertFalse(store.exportHistory("none", File(folder.root, "none.xml")))
    }

    @Test
    fun badOptionsChangeNothing() = test {
        val store = twoDays()
        for (options in listOf(PutOptions(keep = 0), PutOptions(timeMillis = 1_500), PutOptions(timeMillis = -1))) {
            fails(ErrorKind.USAGE) { store.put("shop", monday, options) }
        }
        fails(ErrorKind.QUERY) { store.put("shop", monday, PutOptions(recordKeys = listOf("//tea by ["))) }
        fails(ErrorKind.USAGE) { store.put("keyless", monday, PutOptions(merge = true)) }
        throws<IllegalArgumentException> { PutOptions(keep = -1) }
        assertEquals("cbde", store.ids())
    }

    @Test
    fun changedRecordsAreReadAsRows() = test {
        val store = twoDays()
        val found = store.compare("shop")!!
        suspend fun Document.read(records: List<ChangedRecord>, limit: Int? = null) =
            rowsOf(records.map { it.node }, teas, limit = limit).map { it.string("id") + it.string("price") }
        assertEquals(listOf(listOf("d"), listOf("e")), found.differences.added.map { it.key })
        assertEquals(listOf("e9", "d4"), found.newest.read(found.differences.added))
        assertEquals(listOf("e9"), found.newest.read(found.differences.added, limit = 1))
        assertEquals(listOf("b5"), found.newest.read(found.differences.changed))
        assertEquals(listOf("a1"), found.older!!.read(found.differences.removed))
        assertEquals(emptyList<String>(), found.newest.read(emptyList()))
        fails(ErrorKind.USAGE) { found.newest.read(found.differences.removed) }
        found.close()
        throws<IllegalStateException> { found.older!!.ids() }
        throws<IllegalStateException> { found.newest.ids() }

        store.put("shop", shop("a" to 1, "b" to 2, "c" to 3, "f" to 0))
        val sinceFirst = store.compare("shop", AsOf.version(1))!!.closing().differences
        assertEquals(listOf(listOf("f")), (sinceFirst.added + sinceFirst.removed + sinceFirst.changed).map { it.key })
    }

    @Test
    fun listenersGetTheCounts() = test {
        val store = twoDays()
        val change = async { store.changes().first() }
        // Puts until the flow has subscribed.
        var price = 0
        while (!change.isCompleted) store.put("shop", shop("n${price++}" to 1, "b" to 5, "c" to 3, "e" to 9))
        assertEquals(RecordCounts(1, 1, 0), change.await().records)
    }

    @Test
    fun aRefreshMergesAndCarriesEvenIfForced() = test {
        var body = monday
        val server = Server {
            val tag = "\"${body.contentHashCode()}\""
            if (headers["if-none-match"] == tag) head(304) else reply(200, body, "ETag: $tag")
        }.closing()
        val (store, options) = store() to PutOptions(recordKeys = keys, merge = true, carry = listOf("@liked"))
        suspend fun refresh(options: PutOptions) = store.refresh("shop", server.url, force = true, options = options)
        refresh(options)
        store.update("shop", Update("insert node attribute liked {1} into //tea[2]"))
        store.update("shop", Update("replace value of node //tea[@id = 'c'] with 7"))
        assertEquals(RefreshOutcome.NOT_MODIFIED, refresh(options).outcome)

        body = tuesday
        fails(ErrorKind.USAGE) { refresh(PutOptions(merge = true)) }
        val report = refresh(options).report!!
        assertEquals(Triple(1L, 1L, listOf(listOf("c"))), Triple(report.merged, report.carried, report.discarded))
        assertTrue(report.entry.merged && report.warnings.any { "discarded" in it })
        assertEquals("5", store.query("shop") { it.string(Query("//tea[@liked]")) })
        assertEquals("abcde".toSet(), store.ids()!!.toSet())

        assertFalse(refresh(PutOptions()).report!!.entry.merged)
        assertEquals("cbde", store.ids())
    }

    @Test
    fun twoDocumentsAreComparedAndPatched() = test {
        val (old, new) = document(String(monday)) to document(String(tuesday))
        val found = old.differences(new, keys)
        assertEquals(listOf(2, 1, 1), listOf(found.added, found.removed, found.changed).map { it.size })
        val keyless = old.differences(new, listOf("//none by @id"))
        assertTrue(keyless.other && keyless.warnings.isNotEmpty() && !found.other)

        val (patch, file) = old.patchTo(new) to File(folder.root, "new.nsg")
        old.writePatched(patch, file)
        fails(ErrorKind.USAGE) { new.writePatched(patch, file) }
        fails(ErrorKind.DAMAGED) { old.writePatched(patch.copyOf(patch.size - 1), file) }
        assertEquals(new.canonicalHash(), Document.open(file).closing().canonicalHash())
        assertNotEquals(new.canonicalHash(), old.canonicalHash())

        val store = store().apply { put("shop", monday) }
        assertNull(store.refresh("shop", Server { reply(200, patch) }.closing().url, force = true).report!!.build)
        fails(ErrorKind.USAGE) { store.put("shop", patch) }
        assertEquals("cbde", store.ids())
    }

    @Test
    fun aHistoryRestoresEveryVersion() = test {
        val (store, backup) = twoDays() to File(folder.root, "all.xml")
        assertTrue(store.exportHistory("shop", backup))
        store.clear()
        assertEquals(keys, store.put("shop", backup, PutOptions(history = true)).entry.recordKeys)
        assertEquals(listOf(1_000L, 2_000L), store.versions("shop")!!.map { it.timeMillis })
        assertEquals("abc" to "cbde", store.getAsOf("shop", AsOf.version(1))!!.closing().ids() to store.ids())
    }
}
