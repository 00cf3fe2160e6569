internal import NSGraphBindings

/// A compiled statement that edits a stored document. It belongs to no document, so compile it once
/// and keep it.
public struct Update: Sendable {
  /// The text that was compiled.
  public let statement: String
  let native: FfiUpdate

  /// Compiles `statement`. Write values as `$name`, and give them when it is run. A variable's
  /// value is always text, never markup.
  ///
  /// Names match as in a ``Query``. New names may use the prefixes of `namespaces` too.
  public init(
    _ statement: String, strict: Bool = false, namespaces: [String: String] = [:],
    limits: Limits = Limits()
  ) throws {
    let options = FfiQueryOptions(
      strict: strict, namespaces: namespaces, limits: try limits.native())
    self.statement = statement
    native = try translatingErrors { try FfiUpdate(statement: statement, options: options) }
  }
}

/// What an update did.
public struct UpdateReport: Hashable, Sendable {
  /// The entry as the update left it.
  public let entry: Store.Entry
  /// The insertions, deletions, replacements and renamings. With none, the entry is as it was.
  public let changes: Int

  init(_ native: FfiUpdateReport) {
    entry = Store.Entry(native.entry)
    changes = Int(clamping: native.changes)
  }
}

/// What an update would do.
public struct UpdatePreview: Hashable, Sendable {
  /// The number of all its changes.
  public let changes: Int
  /// The first of them.
  public let planned: [PlannedChange]

  init(_ native: FfiUpdatePreview) {
    changes = Int(clamping: native.changes)
    planned = native.planned.map(PlannedChange.init)
  }
}

/// One change of an ``UpdatePreview``.
public struct PlannedChange: Hashable, Sendable {
  /// What would be done, such as `insert before`, `delete` or `rename`.
  public let action: String
  /// An XPath of the node that it would be done to.
  public let target: String
  /// The new XML, value or name, shortened if it is long.
  public let content: String

  init(_ native: FfiPlannedChange) {
    action = native.action
    target = native.target
    content = native.content
  }
}
