package nsgraph

import kotlinx.coroutines.flow.toList
import org.junit.Assert.assertEquals
import org.junit.Assert.assertFalse
import org.junit.Assert.assertNull
import org.junit.Assert.assertTrue
import org.junit.Test

class QueryTest : Fixture() {
    @Test
    fun scalarsAndPagesOfText() = test {
        val catalog = document()
        assertEquals(3, catalog.count(TITLES))
        assertEquals("River bank", catalog.string(TITLES))
        assertEquals(19.5, catalog.number(Query("sum(//price)")), 0.0)
        assertFalse(catalog.boolean(Query("//magazine")))
        assertEquals(listOf("2"), catalog.strings(Query("//@id"), offset = 1, limit = 1))
        assertEquals(emptyList<String>(), catalog.strings(TITLES, offset = Long.MAX_VALUE))
        assertEquals(emptyList<String>(), catalog.strings(TITLES, limit = 0))
        assertEquals(listOf("<a>1 &lt; 2</a>"), document("<r><a>1 &lt; 2</a></r>").xml(Query("//a")))
    }

    @Test
    fun variablesOfEachType() = test {
        val catalog = document()
        suspend fun ids(test: String, value: Any) = catalog.strings(Query("//book[$test]/@id"), mapOf("v" to value))
        assertEquals(listOf("3"), ids("title = \$v", StringBuilder("It's \"quoted\"")))
        assertEquals(listOf("2"), ids("price < \$v", 10))
        assertEquals(listOf("3"), ids("boolean(price) = \$v", false))
        assertTrue(catalog.boolean(Query("\$v = 0.1"), mapOf("v" to 0.1f)))
        throws<IllegalArgumentException> { ids("@id = \$v", 9007199254740993) }
        throws<IllegalArgumentException> { ids("@id = \$v", listOf(1)) }
    }

    @Test
    fun textOutsideTheBmpCrossesBothWays() = test {
        val text = "𝄞😀 é 𠮷"
        val store = store()
        store.put(text, "<𠮷 a='$text'>&#x1F600;</𠮷>".toByteArray(Charsets.UTF_16))
        assertEquals(text, store.list().entries.single().key)
        val document = store.get(text)!!.closing()
        assertEquals(listOf("😀"), document.strings(Query("/𠮷[@a = \$a]"), mapOf("a" to text)))
        assertEquals("😀", document.string(Query("substring(//@a, 2, 1)")))
        assertEquals("𠮷", document.nodes(Query("/*")).single().name)
        assertEquals(text, document.rows(RowQuery("/*", "😀" to "@a")).single().string("😀"))
        assertEquals("a\u0000b", document.string(Query("\$v"), mapOf("v" to "a\u0000b")))
    }

    @Test
    fun nodesNameThemselvesAndServeAsContext() = test {
        val catalog = document()
        val note = catalog.nodes(Query("//e:note", namespaces = mapOf("e" to "urn:extra"))).single()
        assertEquals(listOf("x:note", "note", "urn:extra"), listOf(note.name, note.localName, note.namespaceUri))
        val kept = NodeId.fromBytes(note.id.toBytes())
        assertEquals(note.id, kept)
        assertEquals("7", catalog.string(Query("../price"), context = kept))
        val paths =
            listOf("/", "/*", "//@id", "//text()", "//comment()", "//processing-instruction()", "/*/namespace::x")
        assertEquals(NodeKind.entries, paths.map { catalog.nodes(Query(it), limit = 1).single().kind })
        fails(ErrorKind.USAGE) { document("<other/>").count(TITLES, context = kept) }
    }

    @Test
    fun strictQueriesFollowTheSpecification() = test {
        val atom = document("<feed xmlns='urn:atom'/>")
        assertEquals(1, atom.count(Query("/feed")))
        assertEquals(0, atom.count(Query("/feed", strict = true)))
    }

    @Test
    fun rowsAreSortedPagedAndMapped() = test {
        data class Book(val id: Long, val price: Double?)
        val query = RowQuery("//book", "id" to "@id", "price" to "price", orderBy = "price")
        val catalog = document()
        val books = catalog.rows(query) { Book(it.long("id"), it.numberOrNull("price")) }
        assertEquals(listOf(Book(2, 7.0), Book(9007199254740993, 12.5), Book(3, null)), books)
        assertNull(books.total)
        val page = catalog.rows(query, offset = 1, limit = 1, total = true)
        assertEquals(3L, page.total)
        assertEquals("River bank", catalog.string(Query("title"), context = page.single().node))
    }

    @Test
    fun fieldsKeepOrChangeTheirType() = test {
        val fields = listOf(
            Field("text", "price"),
            Field("number", "price", FieldType.NUMBER),
            Field("has", "price", FieldType.BOOLEAN),
            Field("spelled", "count(*)", FieldType.STRING),
            Field("count", "count(*)"),
            Field("stock", "@stock"),
            Field("odd", "'1f'"),
        )
        val (first, second, last) = document().rows(RowQuery(Query("//book"), fields))
        assertEquals(listOf("12.50", 12.5, true, "2", 2.0, "1", "1f"), fields.map { first[it.name] })
        assertEquals("2", first.string("count"))
        assertEquals(2, first.long("count"))
        assertEquals(listOf(true, false, null), listOf(first, second, last).map { it.booleanOrNull("stock") })
        assertNull(first.longOrNull("text"))
        assertNull(first.numberOrNull("odd"))
        assertNull(last.numberOrNull("number"))
        assertFalse(last.boolean("has"))
        assertEquals(
            "the field text should be text, but is missing",
            fails(ErrorKind.USAGE) {
                last.string("text")
            }.message,
        )
        throws<IllegalArgumentException> { first["nothing"] }
    }

    @Test
    fun pagesCoverEveryRowOnce() = test {
        val document = document(items(100))
        val query = RowQuery("//item[@n <= \$most]", "n" to "@n", orderBy = "@n", descending = true)
        for ((most, sizes) in mapOf(0 to listOf(), 50 to listOf(25, 25), 51 to listOf(25, 25, 1))) {
            val pages = document.pages(query, 25, mapOf("most" to most)) { it.long("n").toInt() }.toList()
            assertEquals(sizes, pages.map { it.size })
            assertEquals((most downTo 1).toList(), pages.flatten())
        }
    }

    @Test
    fun wordsAreSearchedAndCompleted() = test {
        val catalog = document(options = BuildOptions(wordIndexes = listOf("title")))
        assertEquals(1, catalog.count(Query("//title[has-word(., \$w)]"), mapOf("w" to "BANK river")))
        assertEquals(setOf("river", "rivet"), catalog.completions("title", "riv").map { it.word }.toSet())
        assertEquals(1, catalog.completions("title", "riv", limit = 1).single().count)
    }

    @Test
    fun explainHintsAndCounters() = test {
        val document = document(items(20_000), BuildOptions(rangeIndexes = listOf("@n")))
        val explain = document.explain(Query("//item[@n = \$n]/key"), mapOf("n" to 77))
        assertEquals(1, explain.rows)
        assertTrue("$explain", explain.steps.isNotEmpty() && explain.steps.all { it.operation in explain.toString() })
        assertTrue("item" in document.hints(Query("//iten")).single().nearest)
        val before = document.counters()
        document.strings(Query("//key"))
        val after = document.counters()
        assertTrue("$before $after", after.valueBlocksRead > before.valueBlocksRead)
        document.trimMemory()
        assertTrue(document.counters().cacheBytes < after.cacheBytes)
    }
}
