package nsgraph

import org.junit.Assert.assertEquals
import org.junit.Assert.assertTrue
import org.junit.Test
import org.tukaani.xz.LZMA2Options
import org.tukaani.xz.XZOutputStream
import java.io.ByteArrayOutputStream
import java.util.zip.ZipEntry
import java.util.zip.ZipOutputStream

/** Packed and broken input, and values that a query misreads. */
class InputTest : Fixture() {
    private fun zip(vararg names: String) = ByteArrayOutputStream().also { out ->
        ZipOutputStream(out).use { zip ->
            for (name in names) {
                zip.putNextEntry(ZipEntry(name))
                zip.write(feed(name).toByteArray())
            }
        }
    }.toByteArray()

    @Test
    fun containersAreUnpacked() = test {
        val store = store()
        val xz = ByteArrayOutputStream().also { out ->
            XZOutputStream(out, LZMA2Options(0)).use { it.write(feed("a.xml").toByteArray()) }
        }
        for (packed in listOf(xz.toByteArray(), zip("a.xml"))) {
            store.put("feed", packed)
            assertEquals(listOf("a.xml"), store.titles())
        }
        val two = zip("a.xml", "b.xml")
        assertTrue("b.xml" in throws<NsgraphException> { store.put("feed", two) }.message)
        store.put("feed", two, PutOptions(BuildOptions(entry = "b.xml")))
        assertEquals(listOf("b.xml"), store.titles())
    }

    @Test
    fun theMemoryForXzHasALimit() = test {
        val xz = ByteArrayOutputStream().also { out ->
            XZOutputStream(out, LZMA2Options(0)).use { it.write(feed("a").toByteArray()) }
        }
        val tight = BuildOptions(limits = Limits(containerMemory = 1000))
        assertTrue("container_memory" in fails(ErrorKind.LIMIT) { Document.build(xz.toByteArray(), tight) }.message)
    }

    @Test
    fun guessesNeedRecoverAndAreReported() = test {
        val cut = feed("one", "two").dropLast(10).toByteArray()
        assertTrue("recover" in fails(ErrorKind.XML) { Document.build(cut) }.message)
        val built = Document.build(cut, BuildOptions(recover = true))
        assertEquals(listOf("one", "two"), built.document.closing().strings(TITLES))
        assertEquals(listOf("cut-off"), built.report.repairs.map { it.kind })
    }

    @Test
    fun aHintShowsAMisreadValueAndTheRemedy() = test {
        val track = document("<gpx><pt lon='7.4E-4'/><pt lon='0.5'/></gpx>")
        val hint = track.hints(Query("//pt[@lon < 1]")).single()
        assertEquals("7.4E-4" to listOf("double(@lon)"), hint.value to hint.nearest)
        assertTrue(hint.message, "7.4E-4" in hint.message && "double(" in hint.message)
        assertEquals(emptyList<Hint>(), track.hints(Query("//pt[double(@lon) < 1]")))
        assertTrue("did you mean" in track.hints(Query("//pts")).single().message)
    }

    @Test
    fun buildOptionsKeepTheConstructorsThatCompiledCodeCalls() {
        val options = BuildOptions(true, "UTF-8", null, listOf("a"), listOf("b"), false, 512, Limits())
        assertEquals(listOf(true, false, null), listOf(options.strict, options.recover, options.entry))
        // No arguments, the first eight, and those with Kotlin's two for defaults, which take a mask.
        val shapes = BuildOptions::class.java.constructors.map { it.parameterTypes.toList() }
        assertTrue(shapes.any { it.isEmpty() } && shapes.any { it.size == 8 })
        assertTrue(shapes.any { it.size == 10 && it[8] == Int::class.javaPrimitiveType })
    }
}
