package nsgraph

import kotlinx.coroutines.flow.first
import nsgraph.ffi.RustBuffer
import org.junit.Assert.assertEquals
import org.junit.Assert.assertSame
import org.junit.Assert.assertTrue
import org.junit.Test
import java.io.File
import java.io.IOException
import java.io.InputStream

class ErrorTest : Fixture() {
    @Test
    fun errorsKeepTheirTextAndPosition() = test {
        val query = fails(ErrorKind.QUERY) { Query("//a[.='😀' ]]") }
        assertEquals(Position(1, 12), query.position)
        assertTrue(query.message, query.message.endsWith("at line 1, column 12"))
        assertEquals(2L, fails(ErrorKind.XML) { document("<a>\n<b></a></b>") }.position?.line)
        assertTrue("missing" in fails(ErrorKind.QUERY) { document().count(Query("//*[@id = \$missing]")) }.message)
    }

    @Test
    fun eachCauseHasItsKind() = test {
        fails(ErrorKind.ENCODING) { document("<?xml version='1.0' encoding='no-such'?><a/>") }
        fails(ErrorKind.LIMIT) { Query("//title", limits = Limits(queryLength = 3)) }
        fails(ErrorKind.USAGE) { document(options = BuildOptions(bisimulation = "many")) }
        fails(ErrorKind.USAGE) { document(options = BuildOptions(rangeIndexes = listOf("a=colour"))) }
        fails(ErrorKind.DAMAGED) { Document.open(CATALOG.toByteArray()) }
        fails(ErrorKind.DAMAGED) { Document.open(ByteArray(0)) }
        fails(ErrorKind.IO) { Document.open(File(folder.root, "absent")) }
        fails(ErrorKind.IO) { Document.open(-1, 0, 100) }
        fails(ErrorKind.IO) { Store.open(folder.newFile()) }
        fails(ErrorKind.IO) { store().put("a", File(folder.root, "absent")) }
    }

    @Test
    fun halfACharacterIsRefused() = test {
        for (half in listOf("\uD83D", "a\uDE00", "\uD83Da")) {
            fails(ErrorKind.USAGE) { Query("'$half'") }
            fails(ErrorKind.USAGE) { document().string(Query("\$v"), mapOf("v" to half)) }
            fails(ErrorKind.USAGE) { store().get(half) }
        }
    }

    @Test
    fun mistakesInTheCallAreIllegalArguments() = test {
        val catalog = document()
        throws<IllegalArgumentException> { catalog.strings(TITLES, offset = -1) }
        throws<IllegalArgumentException> { catalog.strings(TITLES, limit = -1) }
        throws<IllegalArgumentException> { catalog.pages(RowQuery("//book"), 0) }
        throws<IllegalArgumentException> { RowQuery("//book", "a" to "title", "a" to "price") }
        throws<IllegalArgumentException> { StoreOptions(diskBudget = -1) }
        throws<IllegalArgumentException> { NodeId.fromBytes(ByteArray(3)) }
    }

    @Test
    fun aFailedPutKeepsTheOldVersion() = test {
        val store = store()
        store.put("feed", feed("old").toByteArray())
        val cause = IOException("unplugged")
        val broken = object : InputStream() {
            override fun read() = throw cause
        }
        assertSame(cause, fails(ErrorKind.IO) { store.put("feed", broken) }.cause)
        fails(ErrorKind.XML) { store.put("feed", "<rss><item>".toByteArray()) }
        throws<ArithmeticException> { store.put("feed", feed("new").toByteArray()) { throw ArithmeticException() } }
        assertEquals(listOf("old"), store.titles())
    }

    @Test
    fun aChangedByteIsNoticed() = test {
        val bytes = image(items(5000)).readBytes()
        bytes[bytes.size / 3]++
        fails(ErrorKind.DAMAGED) { Document.open(bytes).use { it.verify() } }
    }

    @Test
    fun useAfterCloseIsAnIllegalState() = test {
        val store = store()
        store.put("feed", feed("a").toByteArray())
        val document = store.get("feed")!!
        repeat(2) { store.close() }
        assertEquals("the store is closed", throws<IllegalStateException> { store.get("feed") }.message)
        throws<IllegalStateException> { store.put("feed", ByteArray(1)) }
        throws<IllegalStateException> { store.counters() }
        throws<IllegalStateException> { store.changes().first() }
        throws<IllegalStateException> { store.observe("feed") {}.first() }
        assertEquals(listOf("a"), document.strings(TITLES))
        repeat(2) { document.close() }
        assertEquals("the document is closed", throws<IllegalStateException> { document.count(TITLES) }.message)
        throws<IllegalStateException> { document.hash }
    }

    /** The public API offers no way to panic. Asking the bindings for an impossible buffer does. */
    @Test
    fun aPanicBecomesAnException() = test {
        val error = fails(ErrorKind.INTERNAL) { offMain { RustBuffer.alloc(ULong.MAX_VALUE) } }
        assertEquals("a bug in nsgraph: capacity overflow", error.message)
        assertEquals(3, document().count(TITLES))
    }
}
