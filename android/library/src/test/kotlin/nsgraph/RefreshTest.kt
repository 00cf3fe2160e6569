package nsgraph

import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.launch
import org.junit.Assert.assertEquals
import org.junit.Assert.assertFalse
import org.junit.Assert.assertNull
import org.junit.Assert.assertTrue
import org.junit.Test
import java.util.concurrent.CountDownLatch

class RefreshTest : Fixture() {
    private val old = feed("old").toByteArray()
    private val new = feed("new").toByteArray()
    private val date = "Mon, 05 Jan 2015 10:00:00 GMT"
    private val server = Server { reply(200, old, "ETag: \"1\"", "Last-Modified: $date") }.closing()

    private suspend fun filledStore() = store().apply { refresh("feed", server.url) }

    @Test
    fun a200ReplacesTheDocument() = test {
        val store = filledStore()
        assertEquals(listOf("old"), store.titles())
        assertNull(server.requests.single().headers["if-none-match"])
        server.handler = { reply(200, new, "ETag: \"2\"") }
        var fed = 0L
        val refresh = store.refresh("feed", server.url, headers = mapOf("User-Agent" to "test")) { fed = it.inputBytes }
        assertEquals(RefreshOutcome.UPDATED, refresh.outcome)
        assertEquals("\"2\"", refresh.report?.entry?.freshness?.etag)
        assertEquals("test", server.requests.last().headers["user-agent"])
        assertEquals(new.size.toLong(), fed)
        assertEquals(listOf("new"), store.titles())
    }

    @Test
    fun a304RenewsWithoutARebuild() = test {
        val store = filledStore()
        val before = store.entry("feed")!!
        assertFalse(before.isFresh)
        server.handler = { head(304, "Cache-Control: max-age=36000") }
        assertEquals(Refresh(RefreshOutcome.NOT_MODIFIED), store.refresh("feed", server.url))
        assertEquals("\"1\"", server.requests.last().headers["if-none-match"])
        assertEquals(date, server.requests.last().headers["if-modified-since"])
        assertEquals(before.revision, store.entry("feed")?.revision)

        assertEquals(RefreshOutcome.FRESH, store.refresh("feed", server.url).outcome)
        assertEquals(2, server.requests.size)
        assertEquals(RefreshOutcome.NOT_MODIFIED, store.refresh("feed", server.url, force = true).outcome)
    }

    @Test
    fun a304ForAnEntryThatHasGoneIsFollowedByAWholeGet() = test {
        val store = filledStore()
        server.handler = {
            if ("if-none-match" in headers) {
                test { store.remove("feed") }
                head(304)
            } else {
                reply(200, new)
            }
        }
        assertEquals(RefreshOutcome.UPDATED, store.refresh("feed", server.url).outcome)
        assertEquals(listOf("new"), store.titles())
    }

    @Test
    fun otherStatusesKeepTheOldVersion() = test {
        val store = filledStore()
        for (status in listOf(500, 404, 401, 206, 302)) {
            server.handler = { reply(status, new) }
            val error = fails(ErrorKind.HTTP) { store.refresh("feed", "${server.url}?token=secret") }
            assertEquals(status, error.status)
            assertEquals("127.0.0.1/feed answered with HTTP status $status", error.message)
        }
        server.handler = { head(304) }
        assertEquals(304, fails(ErrorKind.HTTP) { store.refresh("unknown", server.url) }.status)
        assertEquals(listOf("old"), store.titles())
    }

    @Test
    fun aReplyCutShortKeepsTheOldVersion() = test {
        val store = filledStore()
        val cuts = listOf(
            Triple(ErrorKind.IO, "Content-Length: ${new.size}", new.copyOf(20)),
            Triple(ErrorKind.IO, "Content-Length: ${new.size + 1}", new),
            Triple(ErrorKind.IO, "Transfer-Encoding: chunked", "5\r\n<rss>\r\n".toByteArray()),
            Triple(ErrorKind.IO, "Content-Encoding: gzip", gzip(new).copyOf(25)),
            Triple(ErrorKind.XML, "X-Length: unknown", new.copyOf(20)),
        )
        for ((kind, header, body) in cuts) {
            server.handler = {
                head(200, header, "ETag: \"cut\"")
                out.write(body)
            }
            fails(kind) { store.refresh("feed", server.url) }
        }
        server.close()
        fails(ErrorKind.IO) { store.refresh("feed", server.url) }
        assertEquals(listOf("old"), store.titles())
        assertEquals("\"1\"", store.entry("feed")?.freshness?.etag)
    }

    @Test
    fun encodingsAreUndone() = test {
        val store = store()
        val xml = feed("é").toByteArray()
        val replies = listOf(
            "Content-Type: text/xml; charset=ISO-8859-1" to feed("é").toByteArray(Charsets.ISO_8859_1),
            "Content-Encoding: gzip" to gzip(xml.copyOf(9)) + gzip(xml.copyOfRange(9, xml.size)),
            "Content-Encoding: gzip" to gzip(gzip(xml)),
            "Content-Encoding: gzip" to gzip(image(feed("é")).readBytes()),
        )
        for ((header, body) in replies) {
            server.handler = { reply(200, body, header) }
            assertEquals(RefreshOutcome.UPDATED, store.refresh("feed", server.url).outcome)
            assertEquals(listOf("é"), store.titles())
        }
    }

    @Test
    fun redirectsAreFollowedAndCredentialsStayBehind() = test {
        val store = store()
        val other = Server { reply(200, new) }.closing()
        server.handler = { head(308, "Location: " + if (path == "/feed") "/moved" else other.url) }
        store.refresh("feed", server.url, headers = mapOf("authorization" to "secret"))
        assertEquals(listOf("new"), store.titles())
        assertEquals(
            listOf("secret", "secret", null),
            (server.requests + other.requests).map {
                it.headers["authorization"]
            },
        )

        val local = folder.newFile().apply { writeBytes(old) }.toURI().toString()
        for (location in listOf("/feed", local)) {
            server.handler = { head(302, "Location: $location") }
            assertTrue("redirect" in fails(ErrorKind.IO) { store.refresh("feed", server.url) }.message)
        }
        for (url in listOf(local, "feed.xml", "")) fails(ErrorKind.USAGE) { store.refresh("feed", url) }
    }

    @Test
    fun cancellingHangsUp() = test {
        val store = filledStore()
        val release = CountDownLatch(1)
        for (silent in listOf(true, false)) {
            val asked = CompletableDeferred<Unit>()
            server.handler = {
                asked.complete(Unit)
                if (silent) release.await()
                head(200)
                EndlessXml().copyTo(out)
            }
            val refresh = launch { store.refresh("feed", server.url) }
            asked.await()
            refresh.cancelAndJoin()
        }
        release.countDown()
        assertEquals(listOf("old"), store.titles())
    }

    @Test
    fun anAppsOwnClientCanDoTheSame() = test {
        val store = store()
        store.put("feed", old, PutOptions(responseHeaders = mapOf("etag" to listOf("\"9\""))))
        assertEquals(mapOf("If-None-Match" to "\"9\""), store.requestHeaders("feed"))
        assertTrue(store.renew("feed", mapOf("cache-control" to listOf("max-age=36000"))))
        assertEquals(true, store.entry("feed")?.isFresh)
    }
}
