package nsgraph

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.runBlocking
import org.junit.After
import org.junit.Assert.assertEquals
import org.junit.Rule
import org.junit.rules.TemporaryFolder
import org.junit.rules.Timeout
import java.io.File
import java.io.InputStream

const val CATALOG = """<catalog xmlns:x="urn:extra">
<book id="9007199254740993" stock="1"><title>River bank</title><price>12.50</price></book>
<book id="2" stock="0"><title>Rivet 𝄞😀</title><price>7</price><x:note>rare</x:note></book>
<book id="3"><title>It's "quoted"</title><!--no price--><?mark it?></book>
</catalog>"""

val TITLES = Query("//title")

fun feed(vararg titles: String) = titles.joinToString("", "<rss>", "</rss>") { "<item><title>$it</title></item>" }

/** A document of [count] items whose text hardly compresses. */
fun items(count: Int): String {
    val random = java.util.Random(1)
    return (1..count).joinToString("", "<all>", "</all>") { "<item n='$it'><key>k${random.nextLong()}</key></item>" }
}

/** XML that never ends, so that only cancellation can stop its build. */
class EndlessXml : InputStream() {
    private var position = 0L

    override fun read() = "<a><b/>"[if (position < 3) position++.toInt() else 3 + ((position++ - 3) % 4).toInt()].code
}

inline fun <reified E : Throwable> throws(work: () -> Any?): E {
    val result = runCatching(work)
    val error = result.exceptionOrNull()
    if (error?.javaClass != E::class.java) throw AssertionError("expected ${E::class.java}, got $result", error)
    return error as E
}

inline fun fails(kind: ErrorKind, work: () -> Any?) =
    throws<NsgraphException>(work).also { assertEquals(it.message, kind, it.kind) }

/** What the tests share. Everything that it opens is closed after the test. */
abstract class Fixture {
    @get:Rule
    val folder = TemporaryFolder()

    /** Only turns a hang into a failure. */
    @get:Rule
    val timeout: Timeout = Timeout.seconds(600)

    private val opened = mutableListOf<AutoCloseable>()

    @After
    fun closeAll() = opened.asReversed().forEach { it.close() }

    fun <T : AutoCloseable> T.closing() = also { opened += it }

    fun test(body: suspend CoroutineScope.() -> Any?) {
        runBlocking(block = body)
    }

    suspend fun document(xml: String = CATALOG, options: BuildOptions = BuildOptions()) =
        Document.build(xml.toByteArray(), options).document.closing()

    suspend fun store(options: StoreOptions = StoreOptions()) =
        Store.open(File(folder.root, "store"), options).closing()

    suspend fun Store.titles(key: String = "feed") = query(key) { it.strings(TITLES) }

    /** An image that another program built. */
    fun image(xml: String = CATALOG): File {
        val (source, image) = folder.newFile().apply { writeText(xml) } to folder.newFile()
        val builder = ProcessBuilder(System.getProperty("nsgraph.image"), source.path, image.path)
        assertEquals(0, builder.start().waitFor())
        return image
    }
}
