package nsgraph

import nsgraph.ffi.FfiField
import nsgraph.ffi.FfiFieldType
import nsgraph.ffi.FfiQuery
import nsgraph.ffi.FfiQueryOptions
import nsgraph.ffi.FfiRowQuery
import nsgraph.ffi.FfiScalar
import nsgraph.ffi.FfiVariable

/**
 * A compiled XPath 1.0 expression. It suits any document and any thread, and needs no closing.
 *
 * Compile it once, and pass values as variables: `Query("//item[author = \$name]")`.
 *
 * @param strict matches names as XPath 1.0 says, and not as the document writes them
 * @param namespaces the prefixes that match by URI
 * @throws NsgraphException of kind [ErrorKind.QUERY], with the position, if the expression is not valid
 */
public class Query(
    /** The expression as it was written. */
    public val xpath: String,
    strict: Boolean = false,
    namespaces: Map<String, String> = emptyMap(),
    limits: Limits = Limits(),
) {
    internal val ffi = native { FfiQuery(xpath, FfiQueryOptions(strict, namespaces, limits.ffi)) }

    override fun toString(): String = xpath
}

/** What a field's value is converted to. */
public enum class FieldType {
    /** Nodes give the first one's text, or nothing if there is none. Other values keep their type. */
    AUTO,

    /** Text. */
    STRING,

    /** As by XPath's `number()`. */
    NUMBER,

    /** As by XPath's `boolean()`, so nodes give whether there are any. */
    BOOLEAN,
}

/** A column of a [RowQuery]. */
public class Field(
    /** The name by which a [Row] gives it. */
    public val name: String,
    /** Evaluated with the row's node as its context. */
    public val query: Query,
    /** What the value is converted to. */
    public val type: FieldType = FieldType.AUTO,
) {
    /** Compiles [xpath] with the default options. */
    public constructor(name: String, xpath: String, type: FieldType = FieldType.AUTO) : this(name, Query(xpath), type)

    internal fun lower() = FfiField(
        name.whole(),
        query.ffi,
        when (type) {
            FieldType.AUTO -> FfiFieldType.AUTO
            FieldType.STRING -> FfiFieldType.TEXT
            FieldType.NUMBER -> FfiFieldType.NUMBER
            FieldType.BOOLEAN -> FfiFieldType.BOOLEAN
        },
    )
}

/**
 * What a list shows: a row for each node of a query, with fields, sorted by keys or else in document order. Rows
 * without a key go last in both directions, and ties keep document order.
 */
public class RowQuery private constructor(internal val names: List<String>, internal val ffi: FfiRowQuery) {
    /** A row for each node of [query], sorted by [orderBy]. */
    public constructor(query: Query, fields: List<Field>, orderBy: Query? = null, descending: Boolean = false) : this(
        fields.distinctNames(),
        native { FfiRowQuery(query.ffi, fields.map { it.lower() }, orderBy?.ffi, descending) },
    )

    /** Compiles each expression with the default options. A field is a name and an expression. */
    public constructor(
        xpath: String,
        vararg fields: Pair<String, String>,
        orderBy: String? = null,
        descending: Boolean = false,
    ) : this(Query(xpath), fields.map { Field(it.first, it.second) }, orderBy?.let { Query(it) }, descending)

    /** A copy with one more sort key, in its own direction, for the rows that tie on those before it. */
    public fun thenBy(key: Query, descending: Boolean = false): RowQuery =
        RowQuery(names, native { ffi.thenBy(key.ffi, descending) })

    /** Compiles [key] with the default options. */
    public fun thenBy(key: String, descending: Boolean = false): RowQuery = thenBy(Query(key), descending)

    /**
     * A copy with one row for each string value of [key]. Fields and sort keys see the first node with that value,
     * and `current-group()` is all of them.
     */
    public fun groupBy(key: Query): RowQuery = RowQuery(names, native { ffi.groupBy(key.ffi) })

    /** Compiles [key] with the default options. */
    public fun groupBy(key: String): RowQuery = groupBy(Query(key))
}

private fun List<Field>.distinctNames(): List<String> {
    val names = map { it.name }
    require(names.distinct().size == names.size) { "two fields have the same name: $names" }
    return names
}

/** Up to here, a `Double` holds every integer. */
internal const val EXACT_INTEGERS = 1L shl 53

/** Call it on the caller's thread, which may change the map afterwards. */
internal fun Map<String, Any>.asVariables(): List<FfiVariable> = map { variable(it.key, it.value) }

private fun variable(name: String, value: Any): FfiVariable {
    require(value !is Long || value in -EXACT_INTEGERS..EXACT_INTEGERS) {
        "the variable $name is $value, which XPath's numbers cannot hold exactly: pass it as a string"
    }
    val scalar = when (value) {
        is CharSequence -> FfiScalar.Text(value.toString().whole())

        is Boolean -> FfiScalar.Boolean(value)

        // Widening 0.1f would give a number that no document's 0.1 equals.
        is Float -> FfiScalar.Number(value.toString().toDouble())

        is Number -> FfiScalar.Number(value.toDouble())

        else -> throw IllegalArgumentException(
            "the variable $name must be a string, a number or a boolean, but is a ${value.javaClass.name}",
        )
    }
    return FfiVariable(name.whole(), scalar)
}
