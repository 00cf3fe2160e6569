package nsgraph

import kotlinx.coroutines.flow.toList
import org.junit.Assert.assertEquals
import org.junit.Assert.assertNotEquals
import org.junit.Assert.assertNotNull
import org.junit.Assert.assertNull
import org.junit.Test

class ListTest : Fixture() {
    private val numbers = (0 until 300).map { it * 7 % 300 }
    private val xml = numbers.joinToString("", "<l>", "</l>") { "<i n='$it' g='${it % 3}'/>" }
    private val byNumber = RowQuery("//i", "n" to "@n", orderBy = "@n")

    private fun number(row: Row) = row.long("n").toInt()

    @Test
    fun eachSortKeyHasItsDirection() = test {
        val list = document(xml)
        for (first in listOf(false, true)) {
            val byGroup = RowQuery("//i", "n" to "@n", orderBy = "@g", descending = first)
            val groups = compareBy<Int> { if (first) -(it % 3) else it % 3 }
            for (second in listOf(false, true)) {
                val expected = numbers.sortedWith(groups.thenBy { if (second) -it else it })
                assertEquals(expected, list.rows(byGroup.thenBy("@n", second), map = ::number))
            }
            assertEquals(numbers.sortedWith(groups), list.rows(byGroup, map = ::number))
        }
    }

    @Test
    fun groupsAreCountedSortedAndPaged() = test {
        val groups = RowQuery("//i[@n < 8]", "g" to "@g", "size" to "count(current-group())")
            .groupBy("@g").thenBy("count(current-group())").thenBy("@g", descending = true)
        val pages = document(xml).pages(groups, 2) { it.long("g") to it.long("size") }.toList()
        assertEquals(listOf(listOf(2L to 2L, 1L to 3L), listOf(0L to 3L)), pages)
    }

    @Test
    fun aBookmarkHoldsAcrossAnEditAndAsBytes() = test {
        val store = store().apply { put("list", xml.toByteArray()) }
        suspend fun page(after: Bookmark?, limit: Int = 3) =
            store.query("list") { it.rowsAfter(byNumber, after, limit, map = ::number) }!!
        val first = page(null)
        assertEquals(listOf(0, 1, 2), first)
        val saved = Bookmark.fromBytes(first.next!!.toBytes())
        assertEquals(setOf(saved), setOf(saved, first.next))

        store.update("list", Update("delete nodes //i[@n < 2 or @n = 4]"))
        assertEquals(listOf(3, 5, 6), page(saved))
        assertNotEquals(saved, page(saved).next)
        assertNull(page(saved, limit = 500).next)
        fails(ErrorKind.USAGE) { page(Bookmark.fromBytes(saved.toBytes().apply { reverse() })) }
        throws<IllegalArgumentException> { Bookmark.fromBytes(ByteArray(0)) }
    }

    @Test
    fun pagesGoOnByBookmark() = test {
        val list = document(xml)
        val backwards = RowQuery("//i", "n" to "@n", descending = true)
        for ((query, expected) in listOf(byNumber to numbers.sorted(), backwards to numbers.reversed())) {
            val pages = list.pages(query, 100, map = ::number).toList()
            assertEquals(expected.chunked(100), pages)
            assertEquals(pages[1], list.rowsAfter(query, pages[0].next, 100, map = ::number))
        }
    }

    @Test
    fun explainNamesTheViewOrOneThatWouldHelp() = test {
        val page = RowQuery("/l/i[@g = \$g]", "n" to "@n", orderBy = "number(@n)")
        val variables = mapOf("g" to "1")
        val without = document(xml, BuildOptions(autoIndex = false)).explain(page, variables, limit = 5)
        assertEquals(null to 5L, without.view to without.rows)
        assertNotNull(without.helpfulView)

        val list = document(xml, BuildOptions(views = listOf(without.helpfulView!!)))
        assertEquals(without.helpfulView, list.explain(page, variables, limit = 5).view)
        assertEquals(listOf(1, 4, 7), list.rows(page, variables, limit = 3, map = ::number))
        fails(ErrorKind.QUERY) { document(xml, BuildOptions(views = listOf("/l/i by ["))) }
    }
}
