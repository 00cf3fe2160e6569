package nsgraph

import org.junit.Assert.assertEquals
import org.junit.Assert.assertTrue
import org.junit.Test
import java.io.File

class HierarchyTest : Fixture() {
    private val xml = "<shop><cat id='a'/><cat id='b' up='a'/><offer cat='b'/><offer cat='b'/><offer cat='z'/></shop>"
    private val options = BuildOptions(
        hierarchies = listOf("tree: //cat by @up under //cat by @id", "tree: //offer by @cat under //cat by @id"),
    )
    private val offers = Query("//cat[@id = 'a']/{tree}descendant::offer")

    @Test
    fun aHierarchyIsReportedAndFollowsEdits() = test {
        val store = store()
        val report = store.put("shop", xml.toByteArray(), PutOptions(options))
        assertEquals(listOf(HierarchyReport("tree", 3, 2, 0)), report.build?.hierarchies)
        assertEquals(2L, store.query("shop") { it.count(offers) })
        store.update("shop", Update("replace value of node //offer[3]/@cat with 'a'"))
        val cycle = Update("insert node attribute up {'b'} into //cat[1]")
        assertTrue("cycle" in fails(ErrorKind.QUERY) { store.update("shop", cycle) }.message)
        assertEquals(3L, store.query("shop") { it.count(offers) })
        fails(ErrorKind.USAGE) { document(xml, BuildOptions(hierarchies = listOf("tree"))) }
    }

    @Test
    fun xmlIsExportedAsItIsOrArranged() = test {
        val (shop, file) = document(xml, options) to File(folder.newFolder(), "shop.xml")
        suspend fun nested() = document(file.readText()).count(Query("/shop/cat/cat/offer"))
        shop.exportXml(file)
        assertEquals(shop.canonicalHash(), document(file.readText()).canonicalHash())
        shop.exportXml(file, arrangedBy = "tree")
        assertTrue("tree" in fails(ErrorKind.QUERY) { shop.exportXml(file, arrangedBy = "bush") }.message)
        assertEquals(2L to listOf(file), nested() to file.parentFile.listFiles()!!.toList())
    }
}
