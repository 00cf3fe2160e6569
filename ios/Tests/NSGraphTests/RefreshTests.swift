import Foundation
import NSGraph
import XCTest

#if canImport(FoundationNetworking)
  import FoundationNetworking
#endif

final class RefreshTests: FolderTestCase {
  /// A store that has downloaded the stale version "old" from the server.
  private func primed() async throws -> (Store, LoopbackServer) {
    let server = try LoopbackServer(LoopbackServer.file(Fixture.version("old")))
    let store = try await openStore()
    expect(try await store.refresh("k", from: server.url).outcome, .updated)
    return (store, server)
  }

  func test200ReplacesTheDocument() async throws {
    let (store, server) = try await primed()
    server.answer(with: LoopbackServer.file(Fixture.version("a & b"), etag: "\"2\""))
    let progress = Log<BuildProgress>()
    let refresh = try await store.refresh("k", from: server.url, headers: ["X-Token": "t"]) {
      progress.add($0)
    }
    expect(refresh.outcome, .updated)
    expect(refresh.report?.entry.freshness.etag, "\"2\"")
    expect(refresh.report?.build?.repairCount, 1)
    expect(progress.items.last?.inputBytes, 12)
    expect(try await store.text("k"), "a & b")
    expect(server.requests.items.map { $0["if-none-match"] }, [nil, "\"1\""])
    expect(server.requests.items.last?["x-token"], "t")
  }

  func test304RenewsWithoutABuild() async throws {
    let (store, server) = try await primed()
    let revision = try await store.entry("k")?.revision
    server.answer { _ in .init(status: 304, headers: ["Cache-Control": "max-age=86400"]) }
    let refresh = try await store.refresh("k", from: server.url)
    expect(refresh.outcome, .notModified)
    expect(refresh.report, nil)
    expect(try await store.entry("k")?.revision, revision)

    expect(try await store.refresh("k", from: server.url).outcome, .fresh)
    expect(server.requests.items.count, 2)
    expect(try await store.refresh("k", from: server.url, force: true).outcome, .notModified)
    expect(server.requests.items.count, 3)
  }

  func test304ForAnEntryThatHasGoneDownloadsAgain() async throws {
    let (store, server) = try await primed()
    let (asked, removed) = (Log<Bool>(), DispatchSemaphore(value: 0))
    server.answer { request in
      guard request["if-none-match"] != nil else { return .init(body: Fixture.version("again")) }
      asked.add(true)
      removed.wait()
      return .init(status: 304)
    }
    let task = Task { try await store.refresh("k", from: server.url) }
    try await eventually { !asked.items.isEmpty }
    try await store.remove("k")
    removed.signal()
    expect(try await task.value.outcome, .updated)
    expect(try await store.text("k"), "again")
  }

  func testAnUnwantedStatusKeepsTheOldVersion() async throws {
    let (store, server) = try await primed()
    let url = try unwrap(URL(string: "\(server.url)?token=secret"))
    for (status, body) in [(500, Fixture.version("oops")), (404, Data()), (204, Data())] {
      server.answer { _ in .init(status: status, body: body) }
      let error = await expectError(.http, naming: "\(status)") {
        try await store.refresh("k", from: url)
      }
      expect(error?.status, status)
      expect(error?.message.contains("secret"), false)
    }
    expect(try await store.text("k"), "old")
    server.answer { _ in .init(status: 304) }
    await expectError(.http, naming: "304") { try await store.refresh("absent", from: url) }
  }

  func testAReplyCutShortKeepsTheOldVersion() async throws {
    let (store, server) = try await primed()
    // The first is well-formed as far as it goes, so only its length gives it away.
    for body in [Fixture.version("new"), Data("<v>ne".utf8), Data()] {
      server.answer { _ in .init(body: body, missing: 100) }
      await expectError(.io) { try await store.refresh("k", from: server.url) }
      expect(try await store.text("k"), "old")
    }
  }

  func testAReplyThatIsNotXMLKeepsTheOldVersion() async throws {
    let (store, server) = try await primed()
    for body in [Data(#"{"error": 1}"#.utf8), Data()] {
      server.answer { _ in .init(body: body) }
      await expectError(.xml) { try await store.refresh("k", from: server.url) }
    }
    expect(try await store.text("k"), "old")
  }

  func testOfflineKeepsTheOldVersion() async throws {
    let (store, server) = try await primed()
    server.stop()
    let error = await expectError(.io) { try await store.refresh("k", from: server.url) }
    XCTAssert(error?.underlyingError is URLError)
    expect(try await store.text("k"), "old")
    await expectError(.usage, naming: "http") { try await store.refresh("k", from: folder) }
  }

  func testAnAppsOwnClientCanDoTheSame() async throws {
    let store = try await openStore()
    expect(try await store.requestHeaders("k"), [:])
    expect(try await store.renew("k", headers: [:]), false)
    let options = PutOptions(responseHeaders: ["etag": "\"5\""])
    expect(try await store.put("k", data: Fixture.shop, options: options).entry.isFresh, false)
    expect(try await store.requestHeaders("k"), ["If-None-Match": "\"5\""])
    expect(try await store.renew("k", headers: ["Cache-Control": "max-age=86400"]), true)
    expect(try await store.entry("k")?.isFresh, true)
  }

  func testCancellingHangsUp() async throws {
    let (store, server) = try await primed()
    server.answer { _ in .init(body: Data("<v>".utf8), missing: 100, stalls: true) }
    let task = Task { try await store.refresh("k", from: server.url) }
    try await eventually { server.requests.items.count == 2 }
    task.cancel()
    await expectThrow(CancellationError.self) { try await task.value }
    try await eventually { server.hangUps.items.count == 1 }
    expect(try await store.text("k"), "old")
  }

  func testTheReplysCharsetAndTheAppsSessionAreUsed() async throws {
    let body = Data("<v>caf".utf8) + [0xE9] + Data("</v>".utf8)
    let server = try LoopbackServer { _ in
      .init(headers: ["Content-Type": "text/xml; charset=ISO-8859-1"], body: body)
    }
    let configuration = URLSessionConfiguration.ephemeral
    configuration.httpAdditionalHeaders = ["X-App": "reader"]
    let store = try await openStore()
    try await store.refresh(
      "k", from: server.url, session: URLSession(configuration: configuration))
    expect(try await store.text("k"), "café")
    expect(server.requests.items.map { $0["x-app"] }, ["reader"])
  }
}
