import Foundation
internal import NSGraphBindings

extension Store {
  /// A document in a store.
  public struct Entry: Hashable, Sendable {
    /// The key that it was put under.
    public let key: String
    /// A number that differs after each put, update or compaction. Compare it only for
    /// equality.
    public let revision: UInt64
    /// The hash that names the image, as 32 hex digits.
    public let hash: String
    /// The size of the image.
    public let imageBytes: Int
    /// What the entry takes on disk.
    public let diskBytes: Int
    /// Whether it is exempt from eviction.
    public let pinned: Bool
    /// Whether it holds only the fetched blocks of a remote image.
    public let remote: Bool
    /// When it was put.
    public let stored: Date
    /// When it was last opened.
    public let lastUsed: Date
    /// Its validators and expiry.
    public let freshness: Freshness
    /// Whether it had not expired when this value was read.
    public let isFresh: Bool
    /// Whether it has local edits. It is then never evicted, and a put must force or carry to
    /// replace it.
    public let edited: Bool
    /// The size of the edits that ``Store/compact(_:)`` would fold into the image.
    public let editsBytes: Int
    /// Whether it has records that its last download lacked. It is then never evicted.
    public let merged: Bool
    /// The number of its newest version.
    public let version: Int
    /// How many versions it keeps.
    public let keep: Int
    /// The ``PutOptions/recordKeys`` that it remembers.
    public let recordKeys: [String]

    init(_ native: FfiEntry) {
      key = native.key
      revision = native.revision
      hash = native.contentHash
      imageBytes = Int(clamping: native.imageBytes)
      diskBytes = Int(clamping: native.diskBytes)
      pinned = native.pinned
      remote = native.remote
      stored = Date(milliseconds: native.storedMillis)
      lastUsed = Date(milliseconds: native.lastUsedMillis)
      freshness = Freshness(native.freshness)
      isFresh = native.isFresh
      edited = native.edited
      editsBytes = Int(clamping: native.editsBytes)
      merged = native.merged
      version = Int(clamping: native.version)
      keep = Int(clamping: native.keep)
      recordKeys = native.recordKeys
    }
  }

  /// All that a store holds.
  public struct Listing: Sendable {
    /// The documents, by key.
    public let entries: [Entry]
    /// An error for each entry that is damaged or was written by a newer release.
    public let problems: [NSGraphError]

    init(_ native: FfiListing) {
      entries = native.entries.map(Entry.init)
      problems = native.problems.map { NSGraphError($0.kind, $0.text) }
    }
  }
}

/// What a put did.
public struct PutReport: Hashable, Sendable {
  /// The new entry.
  public let entry: Store.Entry
  /// The build with its repairs, or `nil` if the input was an image or a patch.
  public let build: BuildReport?
  /// How the records changed, if the entry has ``PutOptions/recordKeys``.
  public let records: RecordCounts?
  /// The records that ``PutOptions/merge`` kept.
  public let merged: Int
  /// The fields that ``PutOptions/carry`` copied.
  public let carried: Int
  /// The keys of the records that had edits other than the carried fields, which are now lost.
  public let discarded: [[String]]
  /// In words: discarded edits, repeated or missing keys, and old versions that could not be read.
  public let warnings: [String]

  init(_ native: FfiPutReport) {
    entry = Store.Entry(native.entry)
    build = native.build.map(BuildReport.init)
    records = native.records.map(RecordCounts.init)
    merged = Int(clamping: native.merged)
    carried = Int(clamping: native.carried)
    discarded = native.discarded
    warnings = native.warnings
  }
}

/// The use of a store since it was opened.
public struct StoreCounters: Hashable, Sendable {
  /// The documents that were asked for and found.
  public let hits: Int
  /// Those that were not found.
  public let misses: Int
  /// The documents put.
  public let puts: Int
  /// The documents evicted.
  public let evictions: Int
  /// The entries found damaged.
  public let damaged: Int
  /// The files that were read.
  public let filesRead: Int
  /// The requests made for remote images.
  public let remoteRequests: Int
  /// The bytes that those fetched.
  public let remoteBytes: Int
  /// The use of remembered answers.
  public let answers: AnswerCounters
  /// The updates and compactions committed.
  public let updates: Int

  init(_ native: FfiStoreCounters) {
    hits = Int(clamping: native.hits)
    misses = Int(clamping: native.misses)
    puts = Int(clamping: native.puts)
    evictions = Int(clamping: native.evictions)
    damaged = Int(clamping: native.damaged)
    filesRead = Int(clamping: native.filesRead)
    remoteRequests = Int(clamping: native.remoteRequests)
    remoteBytes = Int(clamping: native.remoteBytes)
    answers = AnswerCounters(native.answers)
    updates = Int(clamping: native.updates)
  }
}

/// The use of remembered answers.
public struct AnswerCounters: Hashable, Sendable {
  /// The answers that were found.
  public let hits: Int
  /// Those that had to be worked out.
  public let misses: Int
  /// Those dropped to stay within the budget.
  public let evictions: Int
  /// The memory that answers take now.
  public let bytes: Int
  /// The answers held now.
  public let entries: Int

  init(_ native: FfiAnswerCounters) {
    hits = Int(clamping: native.hits)
    misses = Int(clamping: native.misses)
    evictions = Int(clamping: native.evictions)
    bytes = Int(clamping: native.bytes)
    entries = Int(clamping: native.entries)
  }
}
