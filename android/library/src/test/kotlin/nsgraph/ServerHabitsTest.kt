package nsgraph

import org.junit.Assert.assertEquals
import org.junit.Assert.assertFalse
import org.junit.Assert.assertNull
import org.junit.Assert.assertTrue
import org.junit.Test
import java.io.ByteArrayOutputStream
import java.io.IOException
import java.util.concurrent.atomic.AtomicInteger
import java.util.zip.Deflater
import java.util.zip.DeflaterOutputStream

/** What real servers do, and URLs that hold secrets. */
class ServerHabitsTest : Fixture() {
    private val xml = feed("é€").toByteArray()
    private val server = Server { reply(200, xml) }.closing()
    private val keys = Query("//key")

    private fun deflate(bytes: ByteArray, bare: Boolean) = ByteArrayOutputStream().also { out ->
        DeflaterOutputStream(out, Deflater(Deflater.DEFAULT_COMPRESSION, bare)).use { it.write(bytes) }
    }.toByteArray()

    @Test
    fun aDeclarationWinsOverADefaultCharsetAndTheCallerOverBoth() = test {
        val store = store()
        for ((encoding, title) in listOf("UTF-8" to "é€", "windows-1251" to "Новости")) {
            val body = "<?xml version='1.0' encoding='$encoding'?>${feed(title)}".toByteArray(charset(encoding))
            server.handler = { reply(200, body, "Content-Type: text/xml; charset=ISO-8859-1") }
            assertEquals(1L, store.refresh("feed", server.url).report?.build?.repairCount)
            assertEquals(listOf(title), store.titles())
        }
        store.refresh("feed", server.url, options = PutOptions(BuildOptions(encoding = "windows-1252")))
        assertEquals(listOf("Íîâîñòè"), store.titles())
    }

    @Test
    fun apachesGzipTagStillGetsA304() = test {
        val store = store()
        server.handler = {
            if ("\"7\"" in headers["if-none-match"].orEmpty()) {
                head(304, "ETag: \"7\"")
            } else {
                reply(200, gzip(xml), "ETag: \"7-gzip\"", "Content-Encoding: gzip")
            }
        }
        store.refresh("feed", server.url)
        repeat(2) { assertEquals(RefreshOutcome.NOT_MODIFIED, store.refresh("feed", server.url).outcome) }
    }

    @Test
    fun deflateListsOfCodingsAnd203AreRead() = test {
        val store = store()
        val replies = listOf(
            "deflate" to deflate(xml, bare = false),
            "deflate" to deflate(xml, bare = true),
            "deflate, gzip" to gzip(deflate(xml, bare = false)),
        )
        for ((coding, body) in replies) {
            store.clear()
            server.handler = { reply(203, body, "Content-Encoding: $coding") }
            store.refresh("feed", server.url)
            assertEquals(listOf("é€"), store.titles())
        }
        assertTrue("gzip" in server.requests.last().headers.getValue("accept-encoding"))
        server.handler = { reply(200, xml, "Content-Encoding: br") }
        assertTrue("br" in fails(ErrorKind.IO) { store.refresh("feed", server.url) }.message)
    }

    @Test
    fun aDownloadCutShortReplacesNothingEvenWithRecover() = test {
        val store = store().apply { refresh("feed", server.url) }
        val recover = PutOptions(BuildOptions(recover = true))
        val whole = items(2000).toByteArray()
        val half = whole.copyOf(whole.size / 2)
        val cuts = listOf(
            "Content-Length: ${whole.size}" to half,
            "X-Length: unknown" to half,
            "Transfer-Encoding: chunked" to "${half.size.toString(16)}\r\n".toByteArray() + half + "\r\n".toByteArray(),
            "Content-Encoding: gzip" to gzip(whole).copyOf(5000),
            "Content-Encoding: deflate" to deflate(whole, bare = true).copyOf(5000),
            "Content-Type: application/gzip" to gzip(whole).copyOf(5000),
        )
        for ((header, body) in cuts) {
            server.handler = {
                head(200, header)
                out.write(body)
            }
            throws<NsgraphException> { store.refresh("feed", server.url, options = recover) }
            assertEquals(header, listOf("é€"), store.titles())
        }
        // This file is cut off on the server, and all of it came.
        server.handler = { reply(200, half) }
        assertEquals(RefreshOutcome.UPDATED, store.refresh("feed", server.url, options = recover).outcome)
    }

    @Test
    fun aRemoteImageNeedsNoStatedSizeAndNoSteadyDate() = test {
        val image = image(items(50_000)).readBytes()
        val clock = AtomicInteger()
        server.handler = {
            val (from, to) = headers.getValue("range").removePrefix("bytes=").split("-").map { it.toIntOrNull() }
            val first = from ?: (image.size - to!!)
            val last = if (from == null || to == null) image.lastIndex else minOf(to, image.lastIndex)
            val now = clock.incrementAndGet().let { "Mon, 05 Jan 2015 10:%02d:%02d GMT".format(it / 60, it % 60) }
            val range = "Content-Range: bytes $first-$last/*"
            reply(206, image.copyOfRange(first, last + 1), range, "Date: $now", "Last-Modified: $now")
        }
        assertEquals(50_000, store().openRemote(server.url).closing().strings(keys).size)
    }

    @Test
    fun aKeyFindsItsBlocksUnderANewToken() = test {
        val image = image(items(50_000)).readBytes()
        server.handler = { serve(image) }
        val store = store()
        val all = store.openRemote("items", "${server.url}?token=secret1").use { it.strings(keys) }
        server.requests.clear()
        assertEquals(all, store.openRemote("items", "${server.url}?token=secret2").use { it.strings(keys) })
        assertEquals(0, server.requests.size)
        assertEquals(listOf("items"), store.list().entries.map { it.key })
        assertFalse(folder.root.walk().any { it.isFile && "secret1" in it.readText() })
    }

    @Test
    fun noErrorShowsASecret() = test {
        val store = store()
        val url = server.url.replace("//", "//me:secret@") + "?token=secret#secret"
        suspend fun check(work: suspend () -> Any?) {
            val trace = throws<NsgraphException> { work() }.stackTraceToString()
            assertFalse(trace, "secret" in trace)
        }
        for (status in listOf(403, 200)) {
            server.handler = { reply(status, "not a document".toByteArray()) }
            check { store.refresh(url, url) }
            check { store.openRemote(url) }
        }
        check { store.openRemote("key", { throw IOException("no answer from $url") }) }
        check { store.put("key", ByteArray(1).inputStream()) { throw ioFailure("reading", IOException(url)) } }
        server.close()
        check { store.refresh(url, url) }
        check { store.openRemote(url) }
    }

    @Test
    fun aUrlsUserPartIsSentToItsHostAlone() = test {
        val other = Server { reply(200, xml) }.closing()
        server.handler = { head(302, "Location: " + if (path == "/feed") "/moved" else other.url) }
        store().refresh("feed", server.url.replace("//", "//me:p%40ss+@"))
        assertEquals(List(2) { "Basic bWU6cEBzcys=" }, server.requests.map { it.headers["authorization"] })
        assertNull(other.requests.single().headers["authorization"])
    }
}
