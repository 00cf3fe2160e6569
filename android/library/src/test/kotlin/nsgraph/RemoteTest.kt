package nsgraph

import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.launch
import org.junit.Assert.assertEquals
import org.junit.Assert.assertTrue
import org.junit.Test
import java.io.ByteArrayInputStream
import java.util.concurrent.CountDownLatch

class RemoteTest : Fixture() {
    private val firstKey = Query("(//key)[1]")
    private val keys = Query("//key")

    private fun bigImage() = image(items(200_000)).readBytes()

    @Test
    fun aQueryFetchesPartOfTheImageAndThenWorksOffline() = test {
        val image = bigImage()
        val server = Server { serve(image) }.closing()
        val key = store().use { store ->
            val key = store.openRemote(server.url, mapOf("X-Token" to "t")).use { it.string(firstKey) }
            assertTrue("${store.counters()}", store.counters().remoteBytes in 1..image.size / 3)
            key
        }
        assertEquals(document(items(1)).string(firstKey), key)
        assertTrue(server.requests.all { it.headers["x-token"] == "t" })
        server.close()
        val offline = store().openRemote(server.url, options = RemoteOptions(revalidate = true)).closing()
        assertEquals(key, offline.string(firstKey))
        fails(ErrorKind.IO) { offline.strings(keys) }
    }

    @Test
    fun anotherImageOnTheServerIsReported() = test {
        val (old, new) = bigImage() to image(items(3)).readBytes()
        val server = Server { serve(old) }.closing()
        val store = store()
        val document = store.openRemote(server.url).closing()
        server.handler = { serve(new) }
        fails(ErrorKind.CHANGED) { document.strings(keys) }
        assertEquals(3, store.openRemote(server.url).closing().count(keys))
    }

    @Test
    fun cancellingStopsAFetch() = test {
        val image = bigImage()
        val server = Server { serve(image) }.closing()
        val document = store().openRemote(server.url).closing()
        val (asked, release) = CompletableDeferred<Unit>() to CountDownLatch(1)
        server.handler = {
            asked.complete(Unit)
            release.await()
        }
        val query = launch { document.strings(keys) }
        asked.await()
        query.cancelAndJoin()
        server.handler = { serve(image) }
        release.countDown()
        assertEquals(200_000, document.strings(keys).size)
    }

    @Test
    fun anAppsOwnFetcherMayIgnoreRangesOrThrow() = test {
        val image = image().readBytes()
        var open = 0
        val whole = RangeFetcher {
            open++
            val body = object : ByteArrayInputStream(image) {
                override fun close() {
                    open--
                }
            }
            RangeResponse(200, mapOf("Content-Length" to listOf("${image.size}")), body)
        }
        val store = store()
        assertEquals(3, store.openRemote("catalog", whole).use { it.count(TITLES) })
        assertEquals(0, open)
        for (error in listOf(ArithmeticException("no luck"), AssertionError("no luck"))) {
            assertTrue("no luck" in fails(ErrorKind.IO) { store.openRemote("other", { throw error }) }.message)
        }
    }
}
