import Foundation
internal import NSGraphBindings

#if canImport(FoundationNetworking)
  import FoundationNetworking
#endif

/// Fetches parts of a remote image, for an app with a network stack of its own.
public protocol RangeFetcher: Sendable {
  /// Makes one GET with `headers`, which include `Range`, and gives back what came, whatever its
  /// status. An error means that the server cannot be reached, unless it is the refusal of
  /// cleartext by App Transport Security.
  func fetch(headers: [String: String]) async throws -> RangeResponse
}

/// A server's reply to a ``RangeFetcher``.
public struct RangeResponse: Sendable {
  let status: Int
  let headers: [String: String]
  let body: Data

  /// Holds the reply as it came. The store checks it.
  public init(status: Int, headers: [String: String], body: Data) {
    self.status = status
    self.headers = headers
    self.body = body
  }
}

extension Store {
  /// Opens a prebuilt image on a static HTTP server. Queries fetch only the blocks that they need,
  /// and the store keeps those under the URL as key, so that they answer offline too.
  ///
  /// If the server's image is replaced, a query throws an error of kind `changed`.
  public func openRemote(
    _ url: URL, headers: [String: String] = [:], options: RemoteOptions = RemoteOptions(),
    session: URLSession = .shared
  ) async throws -> Document {
    try await openRemote(
      url.absoluteString, from: url, headers: headers, options: options, session: session)
  }

  /// Opens the image at `url`, and keeps its blocks under `key`. Use it for a URL that holds a
  /// token: the blocks are found again when the token has changed, and the store never sees it.
  public func openRemote(
    _ key: String, from url: URL, headers: [String: String] = [:],
    options: RemoteOptions = RemoteOptions(), session: URLSession = .shared
  ) async throws -> Document {
    try url.requireHTTP()
    let fetcher = BlockingFetcher { range in
      let reply = try await Download(url, session: session, headers: range, extraHeaders: headers)
      let chunks = try FileChunks(reply.file)
      // The open file stays readable after the download has deleted it.
      defer { withExtendedLifetime(reply) {} }
      let body = Body { try chunks.next(upTo: Body.chunkSize) }
      return FfiResponse(
        status: UInt16(clamping: reply.status), headers: .init(reply.headers), body: body)
    }
    return try await openRemote(key, fetcher, options)
  }

  /// Opens a remote image through `fetcher`, and keeps its blocks under `key`.
  public func openRemote(
    _ key: String, fetcher: some RangeFetcher, options: RemoteOptions = RemoteOptions()
  ) async throws -> Document {
    let blocking = BlockingFetcher { range in
      let reply = try await fetcher.fetch(headers: range)
      let rest = Locked(reply.body)
      let body = Body {
        rest.with { rest in
          defer { rest = rest.dropFirst(Body.chunkSize) }
          return rest.prefix(Body.chunkSize)
        }
      }
      return FfiResponse(
        status: UInt16(clamping: reply.status), headers: .init(reply.headers), body: body)
    }
    return try await openRemote(key, blocking, options)
  }

  private func openRemote(_ key: String, _ fetcher: BlockingFetcher, _ options: RemoteOptions)
    async throws -> Document
  {
    let store = try native()
    return try await Workers.remote.run { _ in
      try Document(
        store.openRemote(key: key, fetcher: fetcher, options: options.native()), workers: .remote)
    }
  }
}

/// Makes the querying thread wait for an `async` request, and cancels that with the query.
private final class BlockingFetcher: FfiFetcher {
  private let request: @Sendable ([String: String]) async throws -> FfiResponse

  init(request: @escaping @Sendable ([String: String]) async throws -> FfiResponse) {
    self.request = request
  }

  func fetch(headers: [FfiHeader]) throws -> FfiResponse {
    let cancelled = FfiError.Failed(kind: .cancelled, text: "cancelled", position: nil, faults: [])
    let outcome = Locked(Result<FfiResponse, FfiError>.failure(cancelled))
    let ended = DispatchSemaphore(value: 0)
    let task = Task.detached { [request] in
      do {
        let response = try await request(.init(headers: headers))
        outcome.with { $0 = .success(response) }
      } catch {
        if !Task.isCancelled { outcome.with { $0 = .failure(fetchFailure(error)) } }
      }
      ended.signal()
    }
    Cancellation.current.get()?.onCancel {
      task.cancel()
      ended.signal()
    }
    ended.wait()
    return try outcome.with { $0 }.get()
  }
}

private final class Body: FfiBody {
  static let chunkSize = 256 << 10

  private let next: @Sendable () throws -> Data?

  init(next: @escaping @Sendable () throws -> Data?) {
    self.next = next
  }

  func read() throws -> Data {
    do {
      return try next() ?? Data()
    } catch {
      throw fetchFailure(error)
    }
  }

  /// The request has ended already, and the bytes go with this object.
  func release() {}
}

/// The store takes the kind `io` to mean offline, and carries on with the blocks that it has.
private func fetchFailure(_ error: any Error) -> FfiError {
  let failure = error as? NSGraphError ?? .io("make the request", error)
  return .Failed(
    kind: failure.kind == .usage ? .usage : .io, text: failure.message, position: nil, faults: [])
}
