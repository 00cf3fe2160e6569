import Foundation
internal import NSGraphBindings

/// Versions. Each call gives `nil`, or `false`, if there is no document under the key.
extension Store {
  /// One of the versions that an entry keeps.
  public struct Version: Hashable, Sendable {
    /// Each put of other content adds one.
    public let number: Int
    /// When it was put, or its ``PutOptions/time``.
    public let time: Date
    /// What it takes on disk.
    public let bytes: Int
    /// What its put did, if there were record keys.
    public let records: RecordCounts?

    init(_ native: FfiVersion) {
      number = Int(clamping: native.number)
      time = Date(milliseconds: native.timeMillis)
      bytes = Int(clamping: native.bytes)
      records = native.records.map(RecordCounts.init)
    }
  }

  /// Chooses a version of an entry.
  public struct AsOf: Sendable {
    let native: @Sendable () throws -> FfiAsOf

    /// The version with this number.
    public static func version(_ number: Int) -> AsOf {
      AsOf { .number(number: try unsigned(number, "version")) }
    }

    /// The last version that is not dated later than this.
    public static func time(_ time: Date) -> AsOf {
      AsOf { .time(millis: try time.milliseconds("time")) }
    }
  }

  /// Two versions of an entry, open, and what differs between them.
  public struct Comparison: Sendable {
    /// The old version, which has the removed records, or `nil` if the newest is the first.
    public let older: Document?
    /// The newest version with any edits, which has the added and the changed records.
    public let newest: Document
    /// What differs, by the entry's record keys.
    public let differences: Differences

    init(_ native: FfiComparison) throws {
      older = try native.older.map { try Document($0) }
      newest = try Document(native.newest)
      differences = Differences(native.differences)
    }
  }

  /// The versions that an entry keeps, the oldest first.
  public func versions(_ key: String) async throws -> [Version]? {
    try await call { try $0.versions(key: key)?.map(Version.init) }
  }

  /// Opens one version of a document. An old one is built in memory, at about the cost of a put for
  /// each step back. One that is not kept is an error of kind `usage`.
  public func get(_ key: String, asOf: AsOf) async throws -> Document? {
    try await cancellableCall {
      try $0.getAsOf(key: key, asOf: asOf.native(), cancel: $1).map { try Document($0) }
    }
  }

  /// Compares a document with an old version, by default the one before it. That version must be
  /// kept: see ``PutOptions/keep``.
  public func compare(_ key: String, since: AsOf? = nil) async throws -> Comparison? {
    try await cancellableCall {
      try $0.compare(key: key, since: since?.native(), cancel: $1).map(Comparison.init)
    }
  }

  /// Writes all kept versions as one XML document, from which a put with ``PutOptions/history``
  /// restores them. `file` is replaced only by a whole one.
  @discardableResult
  public func exportHistory(_ key: String, to file: URL) async throws -> Bool {
    try await cancellableCall { try $0.exportHistory(key: key, path: filePath(file), cancel: $1) }
  }

  /// Checks every block of a document, and every old version.
  @discardableResult
  public func verify(_ key: String) async throws -> Bool {
    try await cancellableCall { try $0.verify(key: key, cancel: $1) }
  }
}
