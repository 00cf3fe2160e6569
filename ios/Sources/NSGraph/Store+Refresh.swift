import Foundation
internal import NSGraphBindings

#if canImport(FoundationNetworking)
  import FoundationNetworking
#endif

extension Store {
  /// What a refresh did.
  public struct Refresh: Hashable, Sendable {
    /// How a refresh ended. Later releases may add outcomes.
    public struct Outcome: Hashable, CustomStringConvertible, Sendable {
      /// The outcome's name.
      public let description: String

      /// The stored document had not expired, so no request was made.
      public static let fresh = Outcome(description: "fresh")
      /// The server confirmed the stored document, which was renewed without a build.
      public static let notModified = Outcome(description: "notModified")
      /// A document was downloaded and stored.
      public static let updated = Outcome(description: "updated")
    }

    /// How it ended.
    public let outcome: Outcome
    /// The put with its repairs, if the outcome is ``Outcome/updated``.
    public let report: PutReport?
  }

  /// Brings a document up to date with a conditional GET. A fresh one causes no request, unless
  /// `force` is set. Whatever fails, the stored version stays.
  ///
  /// **`force` also discards the entry's edits and merged records**, by downloading it whole, unless
  /// `options` carry or merge. Without any of these, a new version of such an entry is an error of
  /// kind `usage`, unless ``PutOptions/force`` is set.
  ///
  /// An unwanted status gives an error of kind `http`, and a failed or cut download one of kind
  /// `io`. `onProgress` follows the build, which starts when the download has ended.
  @discardableResult
  public func refresh(
    _ key: String, from url: URL, force: Bool = false, headers: [String: String] = [:],
    options: PutOptions = PutOptions(), session: URLSession = .shared,
    onProgress: ProgressHandler? = nil
  ) async throws -> Refresh {
    try url.requireHTTP()
    let stored = try await readableEntry(key)
    if !force, stored?.isFresh == true { return Refresh(outcome: .fresh, report: nil) }

    let discards = force && !options.merge && options.carry.isEmpty
    // A 304 would keep the edits.
    let isWhole = discards && (stored?.edited == true || stored?.merged == true)
    let validators = isWhole ? [:] : try await requestHeaders(key)
    var reply = try await Download(
      url, session: session, headers: validators, extraHeaders: headers)
    if reply.status == 304 {
      if try await renew(key, headers: reply.headers) {
        return Refresh(outcome: .notModified, report: nil)
      }
      // The entry was evicted or removed during the request.
      reply = try await Download(url, session: session, headers: [:], extraHeaders: headers)
    }
    guard reply.status == 200 || reply.status == 203 else {
      throw NSGraphError(
        .http, "\(url.redacted) answered with HTTP status \(reply.status)", status: reply.status)
    }
    defer { withExtendedLifetime(reply) {} }
    var options = options
    options.responseHeaders = reply.headers
    options.force = discards || options.force
    let report = try await put(key, file: reply.file, options: options, onProgress: onProgress)
    return Refresh(outcome: .updated, report: report)
  }

  /// The headers that make a GET conditional, for an app with an HTTP client of its own. There
  /// are none if the store lacks the document.
  public func requestHeaders(_ key: String) async throws -> [String: String] {
    try await call { .init(headers: try $0.requestHeaders(key: key)) }
  }

  /// Takes the headers of a 304. If it gives `false`, the entry has gone meanwhile: GET it again.
  public func renew(_ key: String, headers: [String: String]) async throws -> Bool {
    try await call { try $0.renew(key: key, headers: .init(headers)) }
  }

  /// An entry that cannot be read counts as absent, so that the refresh mends it.
  private func readableEntry(_ key: String) async throws -> Entry? {
    do {
      return try await entry(key)
    } catch let error as NSGraphError where [.damaged, .version].contains(error.kind) {
      return nil
    }
  }
}
