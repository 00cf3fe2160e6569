import Foundation
internal import NSGraphBindings

#if canImport(FoundationNetworking)
  import FoundationNetworking
#endif

/// The reply to a GET. Its body is in a temporary file, which goes when this is released, so a
/// large one takes no memory.
final class Download: Sendable {
  let status: Int
  let headers: [String: String]
  let file: URL

  /// `headers` win over `extraHeaders`, whatever their case.
  init(_ url: URL, session: URLSession, headers: [String: String], extraHeaders: [String: String])
    async throws
  {
    // URLCache would answer in the server's place, and hide a 304.
    var request = URLRequest(url: url, cachePolicy: .reloadIgnoringLocalCacheData)
    request.timeoutInterval = session.configuration.timeoutIntervalForRequest
    for (name, value) in Array(extraHeaders) + Array(headers) {
      request.setValue(value, forHTTPHeaderField: name)
    }
    let response: URLResponse
    do {
      (file, response) = try await session.download(for: request)
    } catch {
      try Task.checkCancellation()
      throw NSGraphError.io("download \(url.redacted)", error)
    }
    let http = response as? HTTPURLResponse
    status = http?.statusCode ?? 0
    self.headers = http?.allHeaderFields as? [String: String] ?? [:]
  }

  deinit {
    try? FileManager.default.removeItem(at: file)
  }
}

extension [FfiHeader] {
  init(_ headers: [String: String]) {
    self = headers.map { FfiHeader(name: $0.key, value: $0.value) }
  }
}

extension [String: String] {
  init(headers: [FfiHeader]) {
    self.init(headers.map { ($0.name, $0.value) }) { $1 }
  }
}

extension URL {
  /// For messages, which end up in logs: without the parts that hold passwords and tokens.
  var redacted: String {
    var parts = URLComponents(url: self, resolvingAgainstBaseURL: true)
    parts?.user = nil
    parts?.password = nil
    parts?.query = nil
    parts?.fragment = nil
    return parts?.string ?? path
  }

  func requireHTTP() throws {
    guard ["http", "https"].contains(scheme?.lowercased()) else {
      throw NSGraphError(.usage, "\(redacted) is not an http or https URL")
    }
  }
}
