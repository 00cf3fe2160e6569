package nsgraph

import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.async
import kotlinx.coroutines.awaitAll
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.delay
import kotlinx.coroutines.joinAll
import kotlinx.coroutines.launch
import org.junit.Assert.assertEquals
import org.junit.Assert.assertFalse
import org.junit.Assert.assertTrue
import org.junit.Test

class ConcurrencyTest : Fixture() {
    @Test
    fun workLeavesTheCallersThread() = test {
        val threads = mutableListOf<Thread>()
        val built = Document.build(CATALOG.toByteArray()) { threads += Thread.currentThread() }
        built.document.closing().rows(RowQuery("/*")) { threads += Thread.currentThread() }
        assertEquals(2, threads.size)
        assertFalse(Thread.currentThread() in threads)
    }

    /** The query would run for hours, and joining waits for the native call to return. */
    @Test
    fun cancellationReachesANativeQuery() = test {
        val document = document(items(300_000))
        val slow = Query("//item[count(following::item[concat(key, position()) = 'none']) = position()]")
        val before = document.counters().valueBlocksRead
        val running = async { document.count(slow) }
        while (running.isActive && document.counters().valueBlocksRead == before) delay(1)
        delay(100)
        running.cancelAndJoin()
        assertTrue(running.isCancelled)
        assertEquals(300_000, document.count(Query("//item")))
    }

    @Test
    fun aCancelledPutKeepsTheOldVersion() = test {
        val store = store()
        store.put("feed", feed("old").toByteArray())
        val started = CompletableDeferred<Unit>()
        val put = launch { store.put("feed", EndlessXml()) { started.complete(Unit) } }
        started.await()
        put.cancelAndJoin()
        assertEquals(listOf("old"), store.titles())
    }

    @Test
    fun manyThreadsShareADocumentAndAQuery() = test {
        val document = document(items(2000))
        val query = RowQuery("//item[@n >= \$from]", "n" to "@n")
        List(16) { thread ->
            launch(Dispatchers.IO) {
                for (from in thread * 100L + 1..thread * 100L + 50) {
                    val page = document.rows(query, mapOf("from" to from), limit = 2) { it.long("n") }
                    assertEquals(listOf(from, from + 1), page)
                    if (from % 20 == 0L) document.trimMemory()
                }
            }
        }.joinAll()
    }

    @Test
    fun readersSeeWholeVersionsWhileWritersRace() = test {
        val store = store()
        store.put("feed", feed("0", "0").toByteArray())
        List(8) { thread ->
            launch(Dispatchers.IO) {
                repeat(20) {
                    if (thread < 2) store.put("feed", feed("$thread $it", "$thread $it").toByteArray())
                    val (first, second) = store.titles()!!
                    assertEquals(first, second)
                }
            }
        }.joinAll()
    }

    @Test
    fun closingDuringQueriesIsSafe() = test {
        val document = document(items(2000))
        val keys = Query("//key")
        val started = CompletableDeferred<Unit>()
        val readers = List(8) {
            async(Dispatchers.IO) {
                throws<IllegalStateException> {
                    while (true) {
                        assertEquals(2000, document.strings(keys).size)
                        started.complete(Unit)
                    }
                }
            }
        }
        started.await()
        document.close()
        assertEquals(8, readers.awaitAll().size)
    }
}
