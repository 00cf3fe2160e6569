package nsgraph

import nsgraph.ffi.FfiFault
import nsgraph.ffi.FfiValidationReport

/** One breach of a validity constraint, by a document or by its DTD. */
@ConsistentCopyVisibility
public data class Fault internal constructor(
    /** All of it, in words. */
    public val message: String,
    /** What is there. */
    public val found: String,
    /** What the DTD or XML asks for instead. */
    public val expected: String,
    /** The element at fault, such as `/tv/programme[7]`. A fault of the DTD has none. */
    public val path: String?,
    /** Where it starts, if that was read from XML. */
    public val position: Position?,
    /** Whether [position] is in the DTD that was given apart, and not in the document. */
    public val isInDtd: Boolean,
)

internal fun FfiFault.lift() = Fault(text, found, expected, path, position?.lift(), isInDtd)

/** What a check against a DTD found. Having no DTD is a fault. */
@ConsistentCopyVisibility
public data class ValidationReport internal constructor(
    /** The first hundred faults. */
    public val faults: List<Fault>,
    /** The number of all faults. */
    public val faultCount: Long,
) {
    /** Whether there is no fault. */
    public val isValid: Boolean get() = faultCount == 0L
}

internal fun FfiValidationReport.lift() = ValidationReport(faults.map { it.lift() }, faultCount.toLong())
