package nsgraph

import org.junit.Assert.assertEquals
import org.junit.Assert.assertFalse
import org.junit.Assert.assertNull
import org.junit.Assert.assertTrue
import org.junit.Test

class ValidationTest : Fixture() {
    private val declarations = "<!ELEMENT menu (dish+)> <!ELEMENT dish (#PCDATA)>"
    private val guarded = BuildOptions(dtd = declarations.toByteArray())

    @Test
    fun xmlIsCheckedAsItStreams() = test {
        val fault = Document.validateXml("<menu>\n</menu>".byteInputStream(), guarded).faults.single()
        assertEquals("line 2, column 1: /menu: found the end of <menu>; expected <dish>", fault.message)
        assertEquals(Fault(fault.message, "the end of <menu>", "<dish>", "/menu", Position(2, 1), false), fault)

        val long = "<menu>${"<dish><dish/></dish>".repeat(10_000)}</menu>"
        val report = Document.validateXml(gzip(long.toByteArray()).inputStream(), guarded)
        assertEquals(Triple(false, 100, 10_000L), Triple(report.isValid, report.faults.size, report.faultCount))
        assertTrue(
            Document.validateXml("<!DOCTYPE menu [$declarations]><menu><dish/></menu>".byteInputStream()).isValid,
        )
        assertNull(fails(ErrorKind.XML) { Document.validateXml("<menu>".byteInputStream(), guarded) }.fault)
    }

    @Test
    fun aDocumentIsCheckedAgainstAGivenDtdOrItsOwn() = test {
        val menu = document("<menu><dish/></menu>", guarded)
        assertTrue(menu.validate().isValid)
        val fault = menu.validate("<!ELEMENT menu EMPTY> <!ELEMENT dish EMPTY>".toByteArray()).faults.first()
        assertEquals("/menu/dish[1]" to null, fault.path to fault.position)
        assertFalse(document("<menu><dish/></menu>").validate().isValid)
        fails(ErrorKind.LIMIT) { menu.validate(guarded.dtd, Limits(dtdComplexity = 1)) }
    }

    @Test
    fun aValidatingBuildRefusesWithTheFault() = test {
        val xml = "<!DOCTYPE menu [$declarations]><menu/>"
        document(xml)
        assertEquals("<dish>", fails(ErrorKind.XML) { document(xml, BuildOptions(validate = true)) }.fault?.expected)
        val ids = "<!DOCTYPE a [<!ELEMENT a EMPTY> <!ATTLIST a id ID #REQUIRED>]><a id='x'/>"
        fails(ErrorKind.LIMIT) { document(ids, BuildOptions(validate = true, limits = Limits(idMemory = 1))) }
    }

    @Test
    fun changesThatWouldBreakTheDtdAreRefused() = test {
        val store = store()
        store.put("menu", "<menu><dish>soup</dish></menu>".toByteArray(), PutOptions(guarded))
        val emptying = Update("delete node //dish")
        val patch = store.query("menu") { it.patchTo(document("<menu/>")) }!!
        val refusals = listOf(
            fails(ErrorKind.XML) { store.update("menu", emptying) },
            fails(ErrorKind.XML) { store.previewUpdate("menu", emptying) },
            fails(ErrorKind.XML) { store.put("menu", patch) },
        )
        assertEquals(List(3) { "/menu" to "<dish>" }, refusals.map { it.fault?.path to it.fault?.expected })
        assertFalse(store.entry("menu")!!.edited)
        store.update("menu", Update("delete node //dish, insert node <dish>stew</dish> into /menu"))
        assertEquals("stew", store.query("menu") { it.string(Query("/")) })
    }
}
