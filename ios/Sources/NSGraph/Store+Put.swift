import Foundation
internal import NSGraphBindings

/// A put takes XML, which may be packed with gzip, xz or ZIP, a prebuilt image, or a patch for the
/// stored document. It replaces the entry in one step, so one that fails or is cancelled leaves the
/// old version whole.
extension Store {
  /// Stores a document that is in memory.
  @discardableResult
  public func put(
    _ key: String, data: Data, options: PutOptions = PutOptions(),
    onProgress: ProgressHandler? = nil
  ) async throws -> PutReport {
    try await put(key, options, onProgress) { try await $0.take(data) }
  }

  /// Stores a document from a file, which is read in chunks.
  @discardableResult
  public func put(
    _ key: String, file: URL, options: PutOptions = PutOptions(), onProgress: ProgressHandler? = nil
  ) async throws -> PutReport {
    try await put(key, options, onProgress) { try await $0.take(file: file) }
  }

  /// Stores a document from chunks as they arrive. The stream's error is passed on.
  @discardableResult
  public func put<Chunks: AsyncSequence & Sendable>(
    _ key: String, stream: Chunks, options: PutOptions = PutOptions(),
    onProgress: ProgressHandler? = nil
  ) async throws -> PutReport where Chunks.Element == Data {
    try await put(key, options, onProgress) { try await $0.take(stream: stream) }
  }

  private func put(
    _ key: String, _ options: PutOptions, _ onProgress: ProgressHandler?,
    input: (Intake) async throws -> Void
  ) async throws -> PutReport {
    let store = try native()
    let options = try options.native()
    let cancellation = try Cancellation()
    let writer = try await Workers.local.run(cancellation) {
      try store.writer(key: key, options: options, cancel: $0)
    }
    defer { try? writer.abort() }
    try await input(
      Intake(cancellation: cancellation, onProgress: onProgress) { try writer.feed(chunk: $0) })
    return try await Workers.local.run(cancellation) { _ in PutReport(try writer.commit()) }
  }
}
