import Foundation
internal import NSGraphBindings

/// How a put changed an entry's records. In a first version, all are added.
public struct RecordCounts: Hashable, Sendable {
  /// Those that the version before lacked.
  public let added: Int
  /// Those that only the version before had.
  public let removed: Int
  /// Those that differ. One that only moved does not.
  public let changed: Int

  init(_ native: FfiRecordCounts) {
    added = Int(clamping: native.added)
    removed = Int(clamping: native.removed)
    changed = Int(clamping: native.changed)
  }
}

/// A record that was added, removed or changed.
public struct ChangedRecord: Hashable, Sendable {
  /// The value of each expression of its key.
  public let key: [String]
  /// Its element in the newer version, or if it was removed, in the older.
  /// ``Document/rows(of:_:offset:limit:)`` reads it.
  public let node: NodeID

  init(_ native: FfiChangedRecord) {
    key = native.key
    node = NodeID(bytes: native.node)
  }
}

/// The records that differ between two versions, in document order. One that only moved does not.
public struct Differences: Hashable, Sendable {
  /// Those that only the newer has.
  public let added: [ChangedRecord]
  /// Those that only the older has.
  public let removed: [ChangedRecord]
  /// Those that both have, with other content.
  public let changed: [ChangedRecord]
  /// Whether anything outside records differs.
  public let other: Bool
  /// In words, if the keys select no record or fail to tell some apart.
  public let warnings: [String]

  init(_ native: FfiDifferences) {
    added = native.added.map(ChangedRecord.init)
    removed = native.removed.map(ChangedRecord.init)
    changed = native.changed.map(ChangedRecord.init)
    other = native.other
    warnings = native.warnings
  }
}

extension Document {
  /// The records that differ from this version to `newer`, by keys as in ``PutOptions/recordKeys``.
  public func differences(to newer: Document, recordKeys: [String]) async throws -> Differences {
    let newer = try newer.native()
    return try await call {
      Differences(try $0.differences(newer: newer, records: recordKeys, cancel: $1))
    }
  }

  /// A patch that makes `newer` of any image of this content. A put or ``writePatched(_:to:)``
  /// applies it.
  public func patch(to newer: Document) async throws -> Data {
    let newer = try newer.native()
    return try await call { try $0.patchTo(newer: newer, cancel: $1) }
  }

  /// Writes an image of what `patch` makes of this document. `file` is replaced only by a whole one.
  public func writePatched(_ patch: Data, to file: URL) async throws {
    guard patch.count < Int32.max - 4 else {
      throw NSGraphError(.limit, "a patch must be smaller than 2 GiB")
    }
    try await call { try $0.writePatched(patch: patch, path: filePath(file), cancel: $1) }
  }

  /// The hash by which patches name this content, however it was built. It reads the whole document.
  public func canonicalHash() async throws -> String {
    try await call { try $0.canonicalHash(cancel: $1) }
  }
}
