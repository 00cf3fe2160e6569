import Foundation
internal import NSGraphBindings

/// Bounds on documents and queries. One that is `nil` has the library's default.
public struct Limits: Hashable, Sendable {
  /// How deep elements may nest.
  public var depth: Int?
  /// The bytes that entities may add, beyond ten times the input read so far.
  public var entityExpansion: Int?
  /// The bytes in a name.
  public var nameLength: Int?
  /// The attributes on one element.
  public var attributes: Int?
  /// The bytes in one tag, comment, processing instruction or DOCTYPE.
  public var markupLength: Int?
  /// The distinct names in a document.
  public var names: Int?
  /// The bytes in a query.
  public var queryLength: Int?
  /// How deep a query's expressions may nest. The default fits a worker thread's stack.
  public var queryNesting: Int?
  /// The bytes of memory that unpacking xz may take.
  public var containerMemory: Int?
  /// The steps that turn a DTD's content models into automata.
  public var dtdComplexity: Int?
  /// The bytes that validation may hold for IDs and references.
  public var idMemory: Int?

  /// Makes a value in which whatever is left out has its default.
  public init(
    depth: Int? = nil, entityExpansion: Int? = nil, nameLength: Int? = nil, attributes: Int? = nil,
    markupLength: Int? = nil, names: Int? = nil, queryLength: Int? = nil, queryNesting: Int? = nil,
    containerMemory: Int? = nil, dtdComplexity: Int? = nil, idMemory: Int? = nil
  ) {
    self.depth = depth
    self.entityExpansion = entityExpansion
    self.nameLength = nameLength
    self.attributes = attributes
    self.markupLength = markupLength
    self.names = names
    self.queryLength = queryLength
    self.queryNesting = queryNesting
    self.containerMemory = containerMemory
    self.dtdComplexity = dtdComplexity
    self.idMemory = idMemory
  }

  /// With only the first eight, for code that refers to the initializer by its full name.
  public init(
    depth: Int?, entityExpansion: Int?, nameLength: Int?, attributes: Int?, markupLength: Int?,
    names: Int?, queryLength: Int?, queryNesting: Int?
  ) {
    self.init(
      depth: depth, entityExpansion: entityExpansion, nameLength: nameLength,
      attributes: attributes, markupLength: markupLength, names: names, queryLength: queryLength,
      queryNesting: queryNesting, containerMemory: nil)
  }

  func native() throws -> FfiLimits {
    try FfiLimits(
      depth: unsigned(depth, "depth"),
      entityExpansion: unsigned(entityExpansion, "entityExpansion"),
      nameLength: unsigned(nameLength, "nameLength"),
      attributes: unsigned(attributes, "attributes"),
      markupLength: unsigned(markupLength, "markupLength"), names: unsigned(names, "names"),
      queryLength: unsigned(queryLength, "queryLength"),
      queryNesting: unsigned(queryNesting, "queryNesting"),
      containerMemory: unsigned(containerMemory, "containerMemory"),
      dtdComplexity: unsigned(dtdComplexity, "dtdComplexity"),
      idMemory: unsigned(idMemory, "idMemory"))
  }
}

/// How an image is built from XML.
public struct BuildOptions: Hashable, Sendable {
  /// Whether to refuse faults that would otherwise be repaired and reported.
  public var strict: Bool
  /// The input's character encoding, if it is known for certain. It wins over a declaration and a
  /// server's header.
  public var encoding: String?
  /// The forward and backward rounds of grouping, such as `"1,2"`. It does not change answers.
  public var bisimulation: String?
  /// Names to index for comparisons, such as `"price"`, `"@id=string"` or `"pubDate=date"`.
  public var rangeIndexes: [String]
  /// Names to index for `search`, `has-word`, `has-word-prefix` and completions.
  public var wordIndexes: [String]
  /// Whether the builder adds the range indexes that gain most.
  public var autoIndex: Bool
  /// The bytes of values in a block, from 512 to 65,536.
  public var blockSize: Int?
  /// Bounds on the document.
  public var limits: Limits
  /// Whether to add the repairs that are guesses: a file cut off, several roots, an undeclared
  /// legacy encoding.
  public var recover: Bool
  /// The member to read, if the input is a ZIP file with more than one of XML.
  public var entry: String?
  /// Orders to keep for pages of rows, such as `"/tv/programme by @channel, date(@start)"`.
  public var views: [String]
  /// Rules of further trees over the same nodes: `"tree: //offer by @cat under //cat by @id"`.
  public var hierarchies: [String]
  /// Whether to refuse a document that is not valid against its DTD, and keep the DTD to guard its
  /// edits.
  public var validate: Bool
  /// The bytes of a DTD file, read in place of any that the document names. It implies `validate`.
  public var dtd: Data?

  /// Makes a value in which whatever is left out has its default.
  public init(
    strict: Bool = false, encoding: String? = nil, bisimulation: String? = nil,
    rangeIndexes: [String] = [], wordIndexes: [String] = [], autoIndex: Bool = true,
    blockSize: Int? = nil, limits: Limits = Limits(), recover: Bool = false, entry: String? = nil,
    views: [String] = [], hierarchies: [String] = [], validate: Bool = false, dtd: Data? = nil
  ) {
    self.strict = strict
    self.encoding = encoding
    self.bisimulation = bisimulation
    self.rangeIndexes = rangeIndexes
    self.wordIndexes = wordIndexes
    self.autoIndex = autoIndex
    self.blockSize = blockSize
    self.limits = limits
    self.recover = recover
    self.entry = entry
    self.views = views
    self.hierarchies = hierarchies
    self.validate = validate
    self.dtd = dtd
  }

  /// With only the first eight, for code that refers to the initializer by its full name.
  public init(
    strict: Bool, encoding: String?, bisimulation: String?, rangeIndexes: [String],
    wordIndexes: [String], autoIndex: Bool, blockSize: Int?, limits: Limits
  ) {
    self.init(
      strict: strict, encoding: encoding, bisimulation: bisimulation, rangeIndexes: rangeIndexes,
      wordIndexes: wordIndexes, autoIndex: autoIndex, blockSize: blockSize, limits: limits,
      recover: false)
  }

  func native() throws -> FfiBuildOptions {
    try FfiBuildOptions(
      strict: strict, encoding: encoding, bisimulation: bisimulation, rangeIndexes: rangeIndexes,
      wordIndexes: wordIndexes, autoIndex: autoIndex, blockSize: unsigned(blockSize, "blockSize"),
      limits: limits.native(), recover: recover, entry: entry, views: views,
      hierarchies: hierarchies, validate: validate, dtd: dtd)
  }
}

/// The memory of a document that is opened outside a store, in bytes.
public struct OpenOptions: Hashable, Sendable {
  /// The most for decoded blocks.
  public var blockCache: Int?
  /// The most that one query may use.
  public var queryMemory: Int?
  /// The most for remembered answers. By default none are remembered.
  public var answerBudget: Int?

  /// Makes a value in which whatever is left out has its default.
  public init(
    blockCache: Int? = nil, queryMemory: Int? = nil, answerBudget: Int? = nil
  ) {
    self.blockCache = blockCache
    self.queryMemory = queryMemory
    self.answerBudget = answerBudget
  }

  func native() throws -> FfiOpenOptions {
    try FfiOpenOptions(
      blockCache: unsigned(blockCache, "blockCache"),
      queryMemory: unsigned(queryMemory, "queryMemory"),
      answerBudget: unsigned(answerBudget, "answerBudget"))
  }
}

/// A store's budgets, in bytes. One that is `nil` has the library's default.
public struct StoreOptions: Hashable, Sendable {
  /// The most on disk. Beyond it, the least recently used documents are evicted.
  public var diskBudget: Int?
  /// The most memory for remembered answers; 0 remembers none.
  public var answerBudget: Int?
  /// Whether to map images into memory. The app then crashes if a file becomes unreadable, as
  /// one with complete data protection does when the device locks.
  public var mmap: Bool
  /// The most memory for each document's decoded blocks.
  public var blockCache: Int?
  /// The most memory that one query may use.
  public var queryMemory: Int?

  /// Makes a value in which whatever is left out has its default.
  public init(
    diskBudget: Int? = nil, answerBudget: Int? = nil, mmap: Bool = false, blockCache: Int? = nil,
    queryMemory: Int? = nil
  ) {
    self.diskBudget = diskBudget
    self.answerBudget = answerBudget
    self.mmap = mmap
    self.blockCache = blockCache
    self.queryMemory = queryMemory
  }

  func native() throws -> FfiStoreOptions {
    try FfiStoreOptions(
      diskBudget: unsigned(diskBudget, "diskBudget"),
      answerBudget: unsigned(answerBudget, "answerBudget"), mmap: mmap,
      blockCache: unsigned(blockCache, "blockCache"),
      queryMemory: unsigned(queryMemory, "queryMemory"))
  }
}

/// How a document is put in a store.
public struct PutOptions: Hashable, Sendable {
  /// How its image is built.
  public var build: BuildOptions
  /// Whether it is exempt from eviction. By default it is as the entry that it replaces.
  public var pinned: Bool?
  /// Its validators and expiry. This overrides what the response's headers say.
  public var freshness: Freshness?
  /// The headers that came with it, for an app with an HTTP client of its own. They give its
  /// freshness, encoding and length. A refresh sets them by itself.
  public var responseHeaders: [String: String]?
  /// Whether to replace an entry that has edits or merged records. What is neither carried nor
  /// merged is then lost.
  public var force: Bool
  /// The kinds of record, each with its key, such as `"//item by guid"`. By default they are those
  /// that the entry remembers.
  public var recordKeys: [String]
  /// How many versions to keep, this one among them. By default it is as the entry remembers, and
  /// at first 1.
  public var keep: Int?
  /// Dates this version, in place of now.
  public var time: Date?
  /// Whether to keep the stored records that the new document lacks.
  public var merge: Bool
  /// Attributes or children, such as `"@read"`, to copy from each stored record to its new state.
  public var carry: [String]
  /// Whether the input is from ``Store/exportHistory(_:to:)``, and its versions are to be restored.
  public var history: Bool

  /// Makes a value in which whatever is left out has its default.
  public init(
    build: BuildOptions = BuildOptions(), pinned: Bool? = nil, freshness: Freshness? = nil,
    responseHeaders: [String: String]? = nil, force: Bool = false, recordKeys: [String] = [],
    keep: Int? = nil, time: Date? = nil, merge: Bool = false, carry: [String] = [],
    history: Bool = false
  ) {
    self.build = build
    self.pinned = pinned
    self.freshness = freshness
    self.responseHeaders = responseHeaders
    self.force = force
    self.recordKeys = recordKeys
    self.keep = keep
    self.time = time
    self.merge = merge
    self.carry = carry
    self.history = history
  }

  /// With only the first four, for code that refers to the initializer by its full name.
  public init(
    build: BuildOptions, pinned: Bool?, freshness: Freshness?, responseHeaders: [String: String]?
  ) {
    self.init(
      build: build, pinned: pinned, freshness: freshness, responseHeaders: responseHeaders,
      force: false)
  }

  func native() throws -> FfiPutOptions {
    try FfiPutOptions(
      build: build.native(), pinned: pinned, freshness: freshness?.native(),
      responseHeaders: responseHeaders.map { [FfiHeader]($0) }, encodedBody: false, force: force,
      records: recordKeys, keep: unsigned(keep, "keep"), timeMillis: time?.milliseconds("time"),
      merge: merge, carry: carry, history: history)
  }
}

/// When a server is asked whether its image has changed.
public struct RemoteOptions: Hashable, Sendable {
  /// Whether to ask on opening, even if the blocks on disk are fresh.
  public var revalidate: Bool
  /// How long they stay fresh if the server does not say. The default is an hour.
  public var lifetime: TimeInterval?

  /// Makes a value in which whatever is left out has its default.
  public init(
    revalidate: Bool = false, lifetime: TimeInterval? = nil
  ) {
    self.revalidate = revalidate
    self.lifetime = lifetime
  }

  func native() throws -> FfiRemoteOptions {
    let millis = try lifetime.map { try unsigned(milliseconds($0, "lifetime"), "lifetime") }
    return FfiRemoteOptions(revalidate: revalidate, lifetimeMillis: millis)
  }
}

/// What tells whether a stored document is still the one on its server.
public struct Freshness: Hashable, Sendable {
  /// The `ETag` header, with its quotes.
  public var etag: String?
  /// The `Last-Modified` header.
  public var lastModified: String?
  /// When the document becomes stale, or `nil` for never.
  public var expires: Date?

  /// Makes a value in which whatever is left out has its default.
  public init(
    etag: String? = nil, lastModified: String? = nil, expires: Date? = nil
  ) {
    self.etag = etag
    self.lastModified = lastModified
    self.expires = expires
  }

  init(_ native: FfiFreshness) {
    self.init(
      etag: native.etag, lastModified: native.lastModified,
      expires: native.expiresMillis.map(Date.init(milliseconds:)))
  }

  func native() throws -> FfiFreshness {
    try FfiFreshness(
      etag: etag, lastModified: lastModified, expiresMillis: expires?.milliseconds("expires"))
  }
}

/// Seconds as milliseconds. Beyond some 30,000 years, infinity included, all are the same.
func milliseconds(_ seconds: TimeInterval, _ name: String) throws -> Int {
  guard !seconds.isNaN else { throw NSGraphError(.usage, "\(name) is not a number") }
  return Int((min(max(seconds, -1e12), 1e12) * 1000).rounded())
}

extension Date {
  init(milliseconds: Int64) {
    self.init(timeIntervalSince1970: Double(milliseconds) / 1000)
  }

  func milliseconds(_ name: String) throws -> Int64 {
    Int64(try NSGraph.milliseconds(timeIntervalSince1970, name))
  }
}
