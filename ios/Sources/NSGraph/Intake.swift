import Foundation
internal import NSGraphBindings

/// Hears how far a build has come. It is called on a background thread after each chunk.
public typealias ProgressHandler = @Sendable (BuildProgress) -> Void

/// Feeds input of any kind to a build, a put or a check, chunk by chunk.
struct Intake: Sendable {
  private static let chunkSize = 256 << 10

  let cancellation: Cancellation
  let onProgress: ProgressHandler?
  let feed: @Sendable (Data) throws -> FfiProgress?

  func take(_ data: Data) async throws {
    try await Workers.local.run(cancellation) { _ in
      for start in stride(from: 0, to: data.count, by: Self.chunkSize) {
        try pass(data.dropFirst(start).prefix(Self.chunkSize))
      }
    }
  }

  func take(file: URL) async throws {
    try await Workers.local.run(cancellation) { _ in
      let chunks = try FileChunks(file)
      while let chunk = try chunks.next(upTo: Self.chunkSize) { try pass(chunk) }
    }
  }

  func take<Chunks: AsyncSequence>(stream: Chunks) async throws where Chunks.Element == Data {
    for try await chunk in stream { try await take(chunk) }
    // A cancelled stream ends early as if it were complete.
    try Task.checkCancellation()
  }

  private func pass(_ chunk: Data) throws {
    if let progress = try feed(chunk) { onProgress?(BuildProgress(progress)) }
  }
}

/// Reads a file from front to back. It is closed when this is released.
final class FileChunks: Sendable {
  private let path: String
  private let handle: FileHandle

  init(_ file: URL) throws {
    path = try filePath(file)
    do {
      handle = try FileHandle(forReadingFrom: file)
    } catch {
      throw NSGraphError.io("read \(path)", error)
    }
  }

  deinit {
    try? handle.close()
  }

  /// The next bytes, or `nil` at the end.
  func next(upTo count: Int) throws -> Data? {
    do {
      #if canImport(ObjectiveC)
        // Otherwise every chunk stays in memory until the whole file has been read.
        let chunk = try autoreleasepool { try handle.read(upToCount: count) }
      #else
        let chunk = try handle.read(upToCount: count)
      #endif
      return chunk?.isEmpty == false ? chunk : nil
    } catch {
      throw NSGraphError.io("read \(path)", error)
    }
  }
}
