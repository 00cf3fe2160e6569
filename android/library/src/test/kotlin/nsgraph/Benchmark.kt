package nsgraph

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withContext
import org.tukaani.xz.XZInputStream
import org.w3c.dom.NodeList
import java.io.File
import java.nio.file.Files
import javax.xml.parsers.DocumentBuilderFactory
import javax.xml.xpath.XPathConstants
import javax.xml.xpath.XPathFactory

private const val ROWS = "/tv/programme"
private const val PAGE = 50
private val FIELDS = listOf("title", "@start", "@channel")

private var sink: Any? = null

private inline fun micros(work: () -> Any?): Double {
    val start = System.nanoTime()
    sink = work()
    return (System.nanoTime() - start) / 1e3
}

/** The median of the second half of the runs; the first half lets the JIT compiler finish. */
private inline fun median(work: () -> Any?): Double {
    val times = mutableListOf<Double>()
    val end = System.nanoTime() + 6_000_000_000
    while (System.nanoTime() < end || times.size < 10) times += micros(work)
    return times.drop(times.size / 2).sorted().let { it[it.size / 2] }
}

/** XPath selects the rows, and the DOM's own getters read the fields, which is far faster than more XPath. */
private fun domPage(xml: File, key: String?): List<List<String>> {
    val document = DocumentBuilderFactory.newInstance().newDocumentBuilder().parse(xml)
    val path = if (key == null) "$ROWS[position() <= $PAGE]" else ROWS
    val nodes = XPathFactory.newInstance().newXPath().evaluate(path, document, XPathConstants.NODESET) as NodeList
    fun org.w3c.dom.Element.field(name: String) =
        if (name.startsWith("@")) getAttribute(name.drop(1)) else getElementsByTagName(name).item(0).textContent
    val rows = List(nodes.length) { nodes.item(it) as org.w3c.dom.Element }
    val sorted = if (key == null) rows else rows.map { it.field(key) to it }.sortedBy { it.first }.map { it.second }
    return sorted.take(PAGE).map { row -> FIELDS.map { row.field(it) } }
}

private fun compile(key: String?) = RowQuery(ROWS, *FIELDS.map { it to it }.toTypedArray(), orderBy = key)

private suspend fun Document.page(query: RowQuery) = rows(query, limit = PAGE) { row -> FIELDS.map(row::string) }

private fun report(what: String, micros: Double, ratio: String = "") =
    println("  %-46s %10.1f us  %s".format(what, micros, ratio))

/** Takes the TV guide as `.xz`, and the program that times the same page in Rust. */
fun main(arguments: Array<String>): Unit = runBlocking {
    val folder = Files.createTempDirectory("nsgraph").toFile()
    val (xml, image) = File(folder, "guide.xml") to File(folder, "guide.nsg")
    XZInputStream(File(arguments[0]).inputStream().buffered()).use { xml.writeBytes(it.readBytes()) }

    for (key in listOf(null, "@start")) {
        println("$PAGE rows of $FIELDS, " + if (key == null) "in document order" else "sorted by $key")
        val process = ProcessBuilder(listOf(arguments[1], xml.path, image.path, ROWS, key.orEmpty()) + FIELDS)
        val rust = process.redirectError(
            ProcessBuilder.Redirect.INHERIT,
        ).start().inputStream.reader().readText().toDouble()
        suspend fun openAndPage() = Document.open(image).use { it.page(compile(key)) }

        if (key == null) {
            val (dom, ours) = micros { domPage(xml, null) } to micros { openAndPage() }
            report("first in the process: DOM and XPath", dom)
            report("first in the process: load, open, compile, page", ours, "%.1f times as fast".format(dom / ours))
        }
        check(openAndPage() == domPage(xml, key)) { "the pages differ" }
        val (dom, cold) = median { domPage(xml, key) } to median { openAndPage() }
        report("DOM and XPath", dom)
        report("open, compile, page", cold, "%.0f times as fast".format(dom / cold))

        val query = compile(key)
        Document.open(image).use { document ->
            val near = withContext(Dispatchers.IO) { median { document.page(query) } }
            val far = median { document.page(query) }
            report("warm page in Rust", rust)
            report("warm page, called on Dispatchers.IO", near, "%.2f of Rust's time".format(near / rust))
            report("warm page, called on another thread", far, "%.2f of Rust's time".format(far / rust))
        }
    }
    folder.deleteRecursively()
}
