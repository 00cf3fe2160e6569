package nsgraph

import nsgraph.ffi.FfiErrorKind
import nsgraph.ffi.FfiException
import nsgraph.ffi.FfiPosition
import nsgraph.ffi.InternalException

/**
 * A failure of the library. Its message names the cause, and the place if there is one.
 *
 * Mistakes in the calling code are Kotlin's own exceptions instead: [IllegalArgumentException] for a negative size
 * and the like, and [IllegalStateException] for use after `close`.
 */
public class NsgraphException internal constructor(
    /** What went wrong, for code that reacts to it. */
    public val kind: ErrorKind,
    override val message: String,
    /** Where in the document or the query the fault is. */
    public val position: Position? = null,
    /** The server's status, if [kind] is [ErrorKind.HTTP]. */
    public val status: Int? = null,
    cause: Throwable? = null,
    /** Why a document or a change was refused as not valid against its DTD. The [kind] is then [ErrorKind.XML]. */
    public val fault: Fault? = null,
) : RuntimeException(message, cause)

/** What went wrong. Later versions may add kinds, so give a `when` over them an `else`. */
public enum class ErrorKind {
    /** The input is not XML or is beyond repair, or it or a change is [not valid][NsgraphException.fault]. */
    XML,

    /** The input's character encoding is unknown, or its bytes do not follow it. */
    ENCODING,

    /** The query or update does not parse, has a type error, uses a variable that is not set, or breaks a rule. */
    QUERY,

    /** A limit or a memory budget was reached. The message names it. */
    LIMIT,

    /** The bytes are not an image, or the image is cut short or changed. Fetch it again. */
    DAMAGED,

    /** The image was written by a newer release. */
    VERSION,

    /** A file, a stream or the network failed. */
    IO,

    /** The server now has another image than the one that was opened. Open it again. */
    CHANGED,

    /** The work was stopped. A cancelled coroutine gets its usual `CancellationException` instead. */
    CANCELLED,

    /** An option, an argument or the app's setup is not valid, or a row lacks the value that was asked for. */
    USAGE,

    /** The server answered a refresh with a status that brings no document. */
    HTTP,

    /** A bug in the library, such as a panic in its native code. */
    INTERNAL,
}

/** A place in a document or a query. */
@ConsistentCopyVisibility
public data class Position internal constructor(
    /** The line, counted from 1. */
    public val line: Long,
    /** The character within the line, counted from 1. A character outside the BMP counts once. */
    public val column: Long,
)

/** Runs calls to the native library, so that none of the generated exceptions escapes. */
internal inline fun <T> native(calls: () -> T): T = try {
    nativeLibrary.ensureLoaded()
    calls()
} catch (error: FfiException.Failed) {
    throw error.lift()
} catch (panic: InternalException) {
    throw NsgraphException(ErrorKind.INTERNAL, "a bug in nsgraph: ${panic.message}")
} catch (_: CharacterCodingException) {
    throw halfCharacter()
}

internal fun FfiException.Failed.lift() =
    NsgraphException(kind.lift(), text, position?.lift(), fault = faults.firstOrNull()?.lift())

internal fun halfCharacter() = NsgraphException(ErrorKind.USAGE, "a string holds half of a surrogate pair")

/** Checks text before a call: the bindings leak the call's handles when they meet bad text themselves. */
internal fun String.whole(): String {
    var index = 0
    while (index < length) {
        val unit = this[index++]
        if (unit.isSurrogate() && !(unit.isHighSurrogate() && getOrNull(index++)?.isLowSurrogate() == true)) {
            throw halfCharacter()
        }
    }
    return this
}

internal fun FfiPosition.lift() = Position(line.toLong(), column.toLong())

internal fun FfiErrorKind.lift() = when (this) {
    FfiErrorKind.XML, FfiErrorKind.INVALID -> ErrorKind.XML
    FfiErrorKind.ENCODING -> ErrorKind.ENCODING
    FfiErrorKind.QUERY -> ErrorKind.QUERY
    FfiErrorKind.LIMIT -> ErrorKind.LIMIT
    FfiErrorKind.DAMAGED -> ErrorKind.DAMAGED
    FfiErrorKind.VERSION -> ErrorKind.VERSION
    FfiErrorKind.IO -> ErrorKind.IO
    FfiErrorKind.CHANGED -> ErrorKind.CHANGED
    FfiErrorKind.CANCELLED -> ErrorKind.CANCELLED
    FfiErrorKind.USAGE -> ErrorKind.USAGE
    FfiErrorKind.INTERNAL -> ErrorKind.INTERNAL
}
