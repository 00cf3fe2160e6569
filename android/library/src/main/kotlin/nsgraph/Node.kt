package nsgraph

import java.nio.ByteBuffer
import java.nio.ByteOrder

/** Names a node of one version of a document. Pass it as a query's `context` to go on from that node. */
public class NodeId internal constructor(private val first: Long, private val second: Long) {
    /** The id as 16 bytes, to keep in a `Bundle` or the like. */
    public fun toBytes(): ByteArray =
        ByteBuffer.allocate(BYTES).order(ByteOrder.LITTLE_ENDIAN).putLong(first).putLong(second).array()

    override fun equals(other: Any?): Boolean = other is NodeId && first == other.first && second == other.second

    override fun hashCode(): Int = 31 * first.hashCode() + second.hashCode()

    override fun toString(): String = toBytes().joinToString("") { "%02x".format(it) }

    /** Makes ids. */
    public companion object {
        private const val BYTES = 16

        /** The inverse of [toBytes]. An image refuses the ids of another. */
        public fun fromBytes(bytes: ByteArray): NodeId {
            require(bytes.size == BYTES) { "a node's id has $BYTES bytes, not ${bytes.size}" }
            return Packed(bytes).id()
        }
    }
}

/** The kinds of node in XPath. */
public enum class NodeKind {
    /** The root, above the outermost element. */
    DOCUMENT,

    /** An element. */
    ELEMENT,

    /** An attribute. */
    ATTRIBUTE,

    /** Text, with any CDATA next to it. */
    TEXT,

    /** A comment. */
    COMMENT,

    /** A processing instruction. */
    PROCESSING_INSTRUCTION,

    /** A namespace that is in scope. */
    NAMESPACE,
}

/** A node's identity and name. It holds no native memory, and outlives its document. */
@ConsistentCopyVisibility
public data class Node internal constructor(
    /** For further queries from this node. */
    public val id: NodeId,
    /** What kind of node it is. */
    public val kind: NodeKind,
    /** The name as the document writes it, or empty. */
    public val name: String,
    /** The name without its prefix. */
    public val localName: String,
    /** The name's namespace, or empty. */
    public val namespaceUri: String,
)
