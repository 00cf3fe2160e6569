import Foundation
import NSGraph
import XCTest

#if canImport(FoundationNetworking)
  import FoundationNetworking
#endif

/// What real servers do, and URLs that hold secrets.
final class ServerHabitsTests: FolderTestCase {
  /// `<v>packed</v>` in each coding.
  private static let packed = [
    "deflate": "eJyzKbMrSEzOTk2x0S+zAwAgEgR4",
    "gzip": "H4sIAAAAAAACA7MpsytITM5OTbHRL7MDABszO0wNAAAA",
  ].compactMapValues { Data(base64Encoded: $0) }

  func testADeclarationWinsOverADefaultCharsetAndTheCallerOverBoth() async throws {
    let store = try await openStore()
    let server = try LoopbackServer { _ in .init() }
    for (encoding, bytes) in [("UTF-8", Data("Да".utf8)), ("windows-1251", Data([0xC4, 0xE0]))] {
      let body = Data("<?xml version='1.0' encoding='\(encoding)'?><v>".utf8) + bytes + "</v>".utf8
      server.answer { _ in
        .init(headers: ["Content-Type": "text/xml; charset=ISO-8859-1"], body: body)
      }
      expect(try await store.refresh("k", from: server.url).report?.build?.repairCount, 1)
      expect(try await store.text("k"), "Да")
    }
    let outright = PutOptions(build: BuildOptions(encoding: "windows-1252"))
    try await store.refresh("k", from: server.url, options: outright)
    expect(try await store.text("k"), "Äà")
  }

  func testApachesGzipTagStillGetsA304() async throws {
    let server = try LoopbackServer { request in
      request["if-none-match"]?.contains("\"7\"") == true
        ? .init(status: 304, headers: ["ETag": "\"7\""])
        : .init(headers: ["ETag": "\"7-gzip\""], body: Fixture.shop)
    }
    let store = try await openStore()
    for outcome in [Store.Refresh.Outcome.updated, .notModified, .notModified] {
      expect(try await store.refresh("k", from: server.url).outcome, outcome)
    }
  }

  func testCodingsAnd203AreRead() async throws {
    let store = try await openStore()
    for coding in ["deflate", "gzip"] {
      let body = try unwrap(Self.packed[coding])
      let server = try LoopbackServer { _ in
        .init(status: 203, headers: ["Content-Encoding": coding], body: body)
      }
      try await store.refresh(coding, from: server.url)
      expect(try await store.text(coding), "packed")
      expect(server.requests.items.first?["accept-encoding"]?.contains("gzip"), true)
    }
  }

  func testADownloadCutShortReplacesNothingEvenWithRecover() async throws {
    let store = try await openStore()
    try await store.put("k", data: Fixture.version("old"))
    let recover = PutOptions(build: BuildOptions(recover: true))
    let (half, gzip) = (Data("<v>ne".utf8), try unwrap(Self.packed["gzip"]))
    let cuts: [LoopbackServer.Handler] = [
      { _ in .init(body: half, missing: 5) },
      { _ in .init(body: half, statesLength: false) },
      { _ in
        .init(headers: ["Content-Encoding": "gzip"], body: gzip.prefix(18), statesLength: false)
      },
    ]
    for cut in cuts {
      let server = try LoopbackServer(cut)
      await expectError(.io) {
        try await store.refresh("k", from: server.url, force: true, options: recover)
      }
      expect(try await store.text("k"), "old")
    }
    // This file is cut off on the server, and all of it came.
    let server = try LoopbackServer { _ in .init(body: half) }
    try await store.refresh("k", from: server.url, force: true, options: recover)
    expect(try await store.text("k"), "ne")
    server.stop()
  }

  func testARemoteImageNeedsNoStatedSizeAndNoSteadyDate() async throws {
    let image = try await image(of: Fixture.list(30_000))
    let clock = Log<Bool>()
    let server = try LoopbackServer { request in
      clock.add(true)
      let seconds = clock.items.count
      let now = String(format: "Mon, 05 Jan 2015 10:%02d:%02d GMT", seconds / 60, seconds % 60)
      var reply = LoopbackServer.file(image)(request)
      let range = reply.headers["Content-Range"]?.prefix { $0 != "/" } ?? ""
      reply.headers = ["Content-Range": "\(range)/*", "Date": now, "Last-Modified": now]
      return reply
    }
    expect(try await openStore().openRemote(server.url).strings(Query("//i")).count, 30_000)
    server.stop()
  }

  func testAKeyFindsItsBlocksUnderANewToken() async throws {
    let server = try await LoopbackServer(LoopbackServer.file(image(of: Fixture.list(30_000))))
    let store = try await openStore()
    var requests: [Int] = []
    for token in 1...2 {
      let url = try unwrap(URL(string: "\(server.url)?token=\(token)"))
      expect(try await store.openRemote("list", from: url).strings(Query("//i")).count, 30_000)
      requests.append(server.requests.items.count)
    }
    expect(requests.last, requests.first)
    expect(try await store.list().entries.map(\.key), ["list"])
  }

  func testNoMessageShowsASecret() async throws {
    let server = try LoopbackServer { _ in .init() }
    let text = "\(server.url)?token=secret#secret".replacingOccurrences(of: "//", with: "//secret@")
    let url = try unwrap(URL(string: text))
    let store = try await openStore()
    for status in [403, 200, nil] {
      server.answer { _ in .init(status: status ?? 0, body: Data("not a document".utf8)) }
      if status == nil { server.stop() }
      let errors = [
        await expectThrow(NSGraphError.self) { try await store.refresh(text, from: url) },
        await expectThrow(NSGraphError.self) { try await store.openRemote(url) },
      ]
      for error in errors { expect(error?.message.contains("secret"), false, error?.message ?? "") }
    }
  }

  func testRefusedCleartextIsNotTakenForBeingOffline() async throws {
    /// Fails as App Transport Security does, which only Apple's systems have.
    final class Refusal: URLProtocol {
      override class func canInit(with request: URLRequest) -> Bool { true }
      override class func canonicalRequest(for request: URLRequest) -> URLRequest { request }
      override func stopLoading() {}
      override func startLoading() {
        let error = NSError(domain: NSURLErrorDomain, code: -1022)
        client?.urlProtocol(self, didFailWithError: error)
      }
    }
    let configuration = URLSessionConfiguration.ephemeral
    configuration.protocolClasses = [Refusal.self]
    let session = URLSession(configuration: configuration)
    let (store, server) = (try await openStore(), try LoopbackServer { _ in .init() })
    await expectError(.usage, naming: "NSAppTransportSecurity") {
      try await store.refresh("k", from: server.url, session: session)
    }
    await expectError(.usage, naming: "NSAppTransportSecurity") {
      try await store.openRemote(server.url, session: session)
    }

    struct Fetcher: RangeFetcher {
      func fetch(headers: [String: String]) async throws -> RangeResponse {
        throw URLError(try unwrap(URLError.Code(rawValue: -1022)))
      }
    }
    await expectError(.usage, naming: "NSAppTransportSecurity") {
      try await store.openRemote("own", fetcher: Fetcher())
    }
  }
}
