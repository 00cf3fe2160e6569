import Foundation
import NSGraph
import XCTest

final class RemoteTests: FolderTestCase {
  private static let count = 100_000

  private func text(_ index: Int, of list: Document) async throws -> String {
    try await list.string(Query("/list/i[$at]"), variables: ["at": index + 1])
  }

  func testAQueryFetchesPartOfTheImageAndThenWorksOffline() async throws {
    let image = try await image(of: Fixture.list(Self.count))
    let server = try LoopbackServer(LoopbackServer.file(image))
    let store = try await openStore()
    let list = try await store.openRemote(server.url, headers: ["X-Token": "t"])
    expect(try await text(7, of: list), Fixture.listText(7))
    XCTAssertLessThan(try store.counters().remoteBytes, image.count / 2)
    expect(try store.counters().remoteRequests, server.requests.items.count)
    XCTAssert(server.requests.items.allSatisfy { $0["range"] != nil && $0["x-token"] == "t" })
    try await store.close()

    server.stop()
    let offline = try await openStore().openRemote(server.url, options: .init(revalidate: true))
    expect(try await text(7, of: offline), Fixture.listText(7))
    await expectError(.io) { try await offline.strings(Query("//i")) }
  }

  func testAServerThatIgnoresRangesStillAnswers() async throws {
    let image = try await image(of: Fixture.list(Self.count))
    let server = try LoopbackServer(LoopbackServer.file(image, ranges: false))
    let list = try await openStore().openRemote(server.url)
    expect(try await text(50_000, of: list), Fixture.listText(50_000))
  }

  func testAReplacedImageIsReported() async throws {
    let server = try await LoopbackServer(LoopbackServer.file(image(of: Fixture.list(Self.count))))
    let store = try await openStore()
    let list = try await store.openRemote(server.url)
    let next = try await image(of: Fixture.list(Self.count, seed: 2))
    server.answer(with: LoopbackServer.file(next, etag: "\"2\""))
    await expectError(.changed) { try await list.strings(Query("//i")) }
    expect(try await text(7, of: store.openRemote(server.url)), Fixture.listText(7, seed: 2))
  }

  func testCancellingAQueryHangsUp() async throws {
    let server = try await LoopbackServer(LoopbackServer.file(image(of: Fixture.list(Self.count))))
    let list = try await openStore().openRemote(server.url)
    let before = server.requests.items.count
    server.answer { _ in .init(status: 206, missing: 100, stalls: true) }
    let task = Task { try await list.strings(Query("//i")) }
    try await eventually { server.requests.items.count > before }
    task.cancel()
    await expectThrow(CancellationError.self) { try await task.value }
    try await eventually { server.hangUps.items.count == 1 }
  }

  func testTheAppsOwnFetcher() async throws {
    struct Fetcher: RangeFetcher {
      let image: Data?

      func fetch(headers: [String: String]) async throws -> RangeResponse {
        guard let image else { throw CocoaError(.userCancelled) }
        let request = Dictionary(headers.map { ($0.key.lowercased(), $0.value) }) { $1 }
        let reply = LoopbackServer.file(image)(request)
        return RangeResponse(status: reply.status, headers: reply.headers, body: reply.body)
      }
    }
    let store = try await openStore()
    let fetcher = Fetcher(image: try await image(of: Fixture.list(Self.count)))
    let list = try await store.openRemote("list", fetcher: fetcher)
    expect(try await text(50_000, of: list), Fixture.listText(50_000))
    expect(try await store.entry("list")?.remote, true)
    await expectError(.io) { try await store.openRemote("other", fetcher: Fetcher(image: nil)) }
  }
}
