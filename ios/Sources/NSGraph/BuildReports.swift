internal import NSGraphBindings

/// How far a build has come.
public struct BuildProgress: Hashable, Sendable {
  /// The bytes taken in.
  public let inputBytes: Int
  /// The bytes of the image that have been written.
  public let imageBytes: Int
  /// The elements seen.
  public let elements: Int

  init(_ native: FfiProgress) {
    inputBytes = Int(clamping: native.inputBytes)
    imageBytes = Int(clamping: native.imageBytes)
    elements = Int(clamping: native.elements)
  }
}

/// A fault in the XML that was mended.
public struct Repair: Hashable, Sendable {
  /// The kind of fault, as a name in kebab case.
  public let kind: String
  /// Where it is.
  public let position: Position
  /// What was found, in words.
  public let detail: String

  init(_ native: FfiRepair) {
    kind = native.kind
    position = Position(native.position)
    detail = native.detail
  }
}

/// What a build did.
public struct BuildReport: Hashable, Sendable {
  /// The size of the XML, after any unpacking.
  public let sourceBytes: Int
  /// The size of the image.
  public let imageBytes: Int
  /// The number of elements.
  public let elements: Int
  /// The hash that names the image, as 32 hex digits.
  public let hash: String
  /// The first of the repairs.
  public let repairs: [Repair]
  /// The number of all repairs.
  public let repairCount: Int
  /// Options that had no effect, such as an index on a name that the document lacks.
  public let warnings: [String]
  /// What the rules of each of ``BuildOptions/hierarchies`` matched.
  public let hierarchies: [HierarchyReport]

  init(_ native: FfiBuildReport) {
    sourceBytes = Int(clamping: native.sourceBytes)
    imageBytes = Int(clamping: native.imageBytes)
    elements = Int(clamping: native.elements)
    hash = native.contentHash
    repairs = native.repairs.map(Repair.init)
    repairCount = Int(clamping: native.repairCount)
    warnings = native.warnings
    hierarchies = native.hierarchies.map(HierarchyReport.init)
  }
}

/// What a hierarchy's rules matched.
public struct HierarchyReport: Hashable, Sendable {
  /// The name that a query gives in braces.
  public let name: String
  /// The elements that found a parent.
  public let moved: Int
  /// The elements whose key no parent has, which stay where they are.
  public let unmatched: Int
  /// The parents that take nothing, since an earlier one has their key.
  public let repeated: Int

  init(_ native: FfiHierarchy) {
    name = native.name
    moved = Int(clamping: native.moved)
    unmatched = Int(clamping: native.unmatched)
    repeated = Int(clamping: native.repeated)
  }
}
