package nsgraph

import com.google.gson.JsonObject
import com.google.gson.JsonParser
import org.junit.Assert.assertEquals
import org.junit.Assert.assertTrue
import org.junit.Assume.assumeNotNull
import org.junit.Test
import org.tukaani.xz.XZInputStream
import java.io.File
import java.security.MessageDigest

/** Real documents and queries, with libxml2's answers. */
class WorkloadTest : Fixture() {
    private fun cases(path: String): List<JsonObject> {
        assumeNotNull(System.getProperty("nsgraph.shared"))
        return JsonParser.parseString(shared(path).readText()).asJsonArray.map { it.asJsonObject }
    }

    private fun shared(path: String) = File(System.getProperty("nsgraph.shared"), path)

    @Test
    fun everyAnswerIsRight() = test {
        val cases = cases("data/workload.json")
        assertEquals(73, cases.size)
        val store = store()
        for ((name, queries) in cases.groupBy { it["doc"].asString }) {
            XZInputStream(shared("data/corpus/$name.xml.xz").inputStream().buffered()).use { store.put(name, it) }
            store.get(name)!!.use { document ->
                for (case in queries) {
                    check(document, case, Query(case["xpath"].asString))
                    val strict = case["strict_xpath"] ?: continue
                    val namespaces = case["ns"]?.asJsonObject?.asMap().orEmpty().mapValues { it.value.asString }
                    check(document, case, Query(strict.asString, strict = true, namespaces = namespaces))
                }
            }
        }
    }

    private suspend fun check(document: Document, case: JsonObject, query: Query) {
        val id = case["id"].asString
        if (case.has("number")) return assertEquals(id, case["number"].asDouble, document.number(query), 1e-6)
        assertEquals(id, case["count"].asLong, document.count(query))
        val digest = MessageDigest.getInstance("SHA-256")
        for (text in document.strings(query)) digest.update("$text\n".toByteArray())
        assertEquals(id, case["sha256"].asString, digest.digest().joinToString("") { "%02x".format(it) })
    }

    @Test
    fun feedsAreTakenAsTheyArrive() = test {
        val store = store()
        for (case in cases("inputs/cases.json")) {
            val name = case["file"].asString
            if (case.has("error")) {
                val error = throws<NsgraphException> { store.put(name, shared("inputs/$name")) }
                assertTrue("$name: $error", error.message.contains(case["error"].asString, ignoreCase = true))
            } else {
                val build = store.put(name, shared("inputs/$name")).build!!
                val query = Query(case["xpath"].asString)
                assertEquals(name, case["result"].asString, store.query(name) { it.string(query) })
                if (case.has("repaired")) assertEquals(name, case["repaired"].asBoolean, build.repairs.isNotEmpty())
            }
        }
    }
}
