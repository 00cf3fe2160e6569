import Foundation
internal import NSGraphBindings

/// An open image, which answers queries. Any number of tasks may use it at once.
///
/// Its `async` methods run on background threads, and stop when their task is cancelled.
public final class Document: Sendable {
  /// The hash that names the image, as 32 hex digits.
  public let hash: String
  private let handle: Locked<FfiDocument?>
  private let workers: Workers

  init(_ native: FfiDocument, workers: Workers = .local) throws {
    hash = try native.contentHash()
    handle = Locked(native)
    self.workers = workers
  }

  /// Opens a prebuilt image in place, such as one in the app's bundle.
  public static func open(file: URL, options: OpenOptions = OpenOptions()) async throws -> Document
  {
    try await Workers.local.run { _ in
      try Document(.openPath(path: filePath(file), options: options.native()))
    }
  }

  /// Opens a copy of an image that is in memory.
  public static func open(data: Data, options: OpenOptions = OpenOptions()) async throws -> Document
  {
    try await Workers.local.run { _ in
      guard data.count < Int32.max - 4 else {
        throw NSGraphError(.limit, "an image of 2 GiB or more must be opened from a file")
      }
      return try Document(.openBytes(bytes: data, options: options.native()))
    }
  }

  /// Opens an image that is part of a larger file, in place. The descriptor is duplicated, so the
  /// caller may close it once this returns.
  public static func open(
    descriptor: Int32, offset: Int, length: Int, options: OpenOptions = OpenOptions()
  ) async throws -> Document {
    try await Workers.local.run { _ in
      try Document(
        .openDescriptor(
          descriptor: descriptor, offset: unsigned(offset, "offset"),
          length: unsigned(length, "length"), options: options.native()))
    }
  }

  /// Lets go of the file and the memory now, rather than with the last reference. Calls under way
  /// finish, and later ones throw an error of kind `usage`. Closing again does nothing.
  public func close() {
    _ = handle.take()
  }

  /// Reads the whole image and checks every block.
  public func verify() async throws {
    try await call { document, _ in try document.verify() }
  }

  /// Writes the XML, as it is or as a hierarchy arranges it. `file` is replaced only by all of it.
  public func exportXML(to file: URL, arrangedBy hierarchy: String? = nil) async throws {
    try await call { try $0.exportXml(path: filePath(file), hierarchy: hierarchy, cancel: $1) }
  }

  /// The reads made since the image was opened.
  public func counters() throws -> Counters {
    try translatingErrors { Counters(try native().counters()) }
  }

  /// Gives back the memory of decoded blocks.
  public func trimMemory() throws {
    try translatingErrors { try native().trimMemory() }
  }

  func call<T: Sendable>(_ work: @escaping @Sendable (FfiDocument, FfiCancel) throws -> T)
    async throws -> T
  {
    let document = try native()
    return try await workers.run { try work(document, $0) }
  }

  func native() throws -> FfiDocument {
    guard let document = handle.with({ $0 }) else {
      throw NSGraphError(.usage, "the document has been closed")
    }
    return document
  }
}

extension Document {
  /// A new image in memory.
  public struct Built: Sendable {
    /// The image, open.
    public let document: Document
    /// What the build did, with its repairs.
    public let report: BuildReport
  }

  /// Builds an image in memory from XML, packed or not. To keep it, use a ``Store``.
  public static func build(
    data: Data, options: BuildOptions = BuildOptions(), openOptions: OpenOptions = OpenOptions(),
    onProgress: ProgressHandler? = nil
  ) async throws -> Built {
    try await build(options, openOptions, onProgress) { try await $0.take(data) }
  }

  /// Builds an image in memory from a file of XML, which is read in chunks.
  public static func build(
    file: URL, options: BuildOptions = BuildOptions(), openOptions: OpenOptions = OpenOptions(),
    onProgress: ProgressHandler? = nil
  ) async throws -> Built {
    try await build(options, openOptions, onProgress) { try await $0.take(file: file) }
  }

  /// Builds an image in memory from chunks of XML as they arrive. The stream's error is passed on.
  public static func build<Chunks: AsyncSequence & Sendable>(
    stream: Chunks, options: BuildOptions = BuildOptions(),
    openOptions: OpenOptions = OpenOptions(), onProgress: ProgressHandler? = nil
  ) async throws -> Built where Chunks.Element == Data {
    try await build(options, openOptions, onProgress) { try await $0.take(stream: stream) }
  }

  private static func build(
    _ options: BuildOptions, _ openOptions: OpenOptions, _ onProgress: ProgressHandler?,
    input: (Intake) async throws -> Void
  ) async throws -> Built {
    let openOptions = try openOptions.native()
    let cancellation = try Cancellation()
    let builder = try await Workers.local.run(cancellation) {
      try FfiBuilder(options: options.native(), cancel: $0)
    }
    try await input(
      Intake(cancellation: cancellation, onProgress: onProgress) { try builder.feed(chunk: $0) })
    return try await Workers.local.run(cancellation) { _ in
      let built = try builder.finish(options: openOptions)
      return Built(document: try Document(built.document), report: BuildReport(built.report))
    }
  }
}
