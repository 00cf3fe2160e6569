package nsgraph

import java.nio.ByteBuffer
import java.nio.ByteOrder

/** Reads a page of results. `ffi/src/packed.rs` gives the layouts. */
internal class Packed(private val bytes: ByteArray) {
    private val buffer = ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN)

    fun texts(): List<String> = List(buffer.getInt()) { text() }

    fun nodes(): List<Node> = List(buffer.getInt()) {
        Node(id(), NodeKind.entries[buffer.get().toInt()], text(), text(), text())
    }

    fun <T> rows(names: List<String>, map: (Row) -> T): Rows<T> {
        val total = buffer.getLong().takeIf { it >= 0 }
        val rows = List(buffer.getInt()) { map(Row(id(), names, Array(names.size) { value() })) }
        val next = ByteArray(buffer.getInt()).also { buffer.get(it) }
        return Rows(rows, total, if (next.isEmpty()) null else Bookmark(next))
    }

    fun id() = NodeId(buffer.getLong(), buffer.getLong())

    private fun value(): Any? = when (buffer.get().toInt()) {
        0 -> null
        1 -> false
        2 -> true
        3 -> buffer.getDouble()
        else -> text()
    }

    private fun text(): String {
        val length = buffer.getInt()
        val start = buffer.position()
        // Older versions of Android lack ByteBuffer's override.
        (buffer as java.nio.Buffer).position(start + length)
        return String(bytes, start, length, Charsets.UTF_8)
    }
}
