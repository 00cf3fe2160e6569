package nsgraph

import java.math.BigDecimal
import kotlin.math.abs

/** A page of rows. */
public class Rows<out T> internal constructor(
    private val rows: List<T>,
    /** The number of rows on all pages, if it was asked for. */
    public val total: Long?,
    /** Where the next page starts, if this one is full and is from [Document.rowsAfter] or [Document.pages]. */
    public val next: Bookmark?,
) : AbstractList<T>(),
    RandomAccess {
    override val size: Int get() = rows.size

    override fun get(index: Int): T = rows[index]
}

/**
 * The place in a list where a page ended. It belongs to one [RowQuery] and its variables, and still holds after the
 * document has been edited or refreshed.
 */
public class Bookmark internal constructor(internal val bytes: ByteArray) {
    /** A form to keep in a `Bundle` or the like. */
    public fun toBytes(): ByteArray = bytes.copyOf()

    override fun equals(other: Any?): Boolean = other is Bookmark && bytes.contentEquals(other.bytes)

    override fun hashCode(): Int = bytes.contentHashCode()

    /** Makes bookmarks. */
    public companion object {
        /** The inverse of [toBytes]. The page that is given it refuses other bytes. */
        public fun fromBytes(bytes: ByteArray): Bookmark {
            require(bytes.isNotEmpty()) { "a bookmark has at least one byte" }
            return Bookmark(bytes.copyOf())
        }
    }
}

/**
 * The fields of one node.
 *
 * A getter converts the value where that has one meaning. If the value is missing or does not convert, the `OrNull`
 * getters give `null`, and the others throw [NsgraphException] of kind [ErrorKind.USAGE].
 */
public class Row internal constructor(
    /** The row's node. */
    public val node: NodeId,
    private val names: List<String>,
    private val values: Array<Any?>,
) {
    /** The value as it is: a [String], a [Double], a [Boolean], or `null` if it is missing. */
    public operator fun get(name: String): Any? {
        val index = names.indexOf(name)
        require(index >= 0) { "there is no field $name, only $names" }
        return values[index]
    }

    /** The value as text. Numbers are spelled as in XPath: `3`, not `3.0`. */
    public fun stringOrNull(name: String): String? = when (val value = get(name)) {
        is Double -> spell(value)
        else -> value?.toString()
    }

    /** The value as a number, which is never NaN. */
    public fun numberOrNull(name: String): Double? = when (val value = get(name)) {
        is Double -> value.takeUnless { it.isNaN() }
        is String -> value.trim().takeIf(DECIMAL::matches)?.toDouble()
        else -> null
    }

    /** The value as a whole number. Text converts exactly, however large. */
    public fun longOrNull(name: String): Long? = (get(name) as? String)?.trim()?.toLongOrNull()
        ?: numberOrNull(name)?.takeIf { it % 1.0 == 0.0 && abs(it) < EXACT_INTEGERS }?.toLong()

    /** The value as a truth value, from a boolean or from `true`, `false`, `1` or `0`. */
    public fun booleanOrNull(name: String): Boolean? = when (stringOrNull(name)?.trim()) {
        "true", "1" -> true
        "false", "0" -> false
        else -> null
    }

    /** Like [stringOrNull], for a value that must be there. */
    public fun string(name: String): String = stringOrNull(name) ?: refuse(name, "text")

    /** Like [numberOrNull], for a value that must be there. */
    public fun number(name: String): Double = numberOrNull(name) ?: refuse(name, "a number")

    /** Like [longOrNull], for a value that must be there. */
    public fun long(name: String): Long = longOrNull(name) ?: refuse(name, "a whole number")

    /** Like [booleanOrNull], for a value that must be there. */
    public fun boolean(name: String): Boolean = booleanOrNull(name) ?: refuse(name, "a boolean")

    private fun refuse(name: String, wanted: String): Nothing {
        val found = stringOrNull(name)?.let { "\"${it.take(40)}\"" } ?: "missing"
        throw NsgraphException(ErrorKind.USAGE, "the field $name should be $wanted, but is $found")
    }

    override fun equals(other: Any?): Boolean =
        other is Row && node == other.node && names == other.names && values.contentEquals(other.values)

    override fun hashCode(): Int = 31 * node.hashCode() + values.contentHashCode()

    override fun toString(): String = names.zip(values).toMap().toString()
}

// `toDouble` alone would also take "1f" and "0x1p3".
private val DECIMAL = Regex("[-+]?([0-9]+(\\.[0-9]*)?|\\.[0-9]+)([eE][-+]?[0-9]+)?")

private fun spell(number: Double): String = when {
    number == 0.0 -> "0"
    number.isFinite() -> BigDecimal.valueOf(number).stripTrailingZeros().toPlainString()
    else -> number.toString()
}
