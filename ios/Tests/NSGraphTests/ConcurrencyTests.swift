import Foundation
import NSGraph
import XCTest

final class ConcurrencyTests: FolderTestCase {
  /// Takes time quadratic in the list, so on a long one only cancellation ends it.
  private static let endless = "//i[following::i[string-length(concat(., position())) = $never]]"

  func testCancellationStopsAQueryInsideRust() async throws {
    let list = try await build(Fixture.list(100_000))
    let before = try list.counters().blocksRead
    let query = try Query(Self.endless)
    let task = Task { try await list.count(query, variables: ["never": 99]) }
    try await eventually { try list.counters().blocksRead > before }
    task.cancel()
    await expectThrow(CancellationError.self) { try await task.value }
    expect(try await list.count(Query("//i")), 100_000)
  }

  func testCancellationStopsABuildInsideRust() async throws {
    let store = try await openStore()
    try await store.put("k", data: Fixture.version("old"))
    let (chunks, cancelled) = (Log<BuildProgress>(), DispatchSemaphore(value: 0))
    let task = Task {
      try await store.put("k", data: Fixture.list(50_000)) {
        chunks.add($0)
        cancelled.wait()
        cancelled.signal()
      }
    }
    try await eventually { !chunks.items.isEmpty }
    task.cancel()
    cancelled.signal()
    await expectThrow(CancellationError.self) { try await task.value }
    expect(chunks.items.count, 1)
    expect(try await store.text("k"), "old")
  }

  func testACancelledStreamIsNotTakenForAWholeOne() async throws {
    let store = try await openStore()
    let (stream, input) = AsyncStream.makeStream(of: Data.self)
    input.yield(Fixture.version("whole so far"))
    let chunks = Log<BuildProgress>()
    let task = Task { try await store.put("k", stream: stream) { chunks.add($0) } }
    try await eventually { !chunks.items.isEmpty }
    task.cancel()
    await expectThrow(CancellationError.self) { try await task.value }
    expect(try await store.entry("k"), nil)
  }

  func testACancelledTaskStartsNothingButCanClose() async throws {
    let store = try await openStore()
    try await store.put("k", data: Fixture.version("1"))
    try await Task {
      withUnsafeCurrentTask { $0?.cancel() }
      await expectThrow(CancellationError.self) { try await store.clear() }
      try await store.close()
    }.value
    expect(try await openStore().text("k"), "1")
  }

  func testWorkLeavesTheMainThread() async throws {
    let onMain = Log<Bool>()
    _ = try await Task { @MainActor in
      try await Document.build(data: Fixture.shop) { _ in onMain.add(Thread.isMainThread) }
    }.value
    expect(onMain.items, [false])
  }

  /// As a view does, which also shows that Swift 6 accepts it.
  func testSequencesServeTheMainActor() async throws {
    let store = try await openStore()
    let heard = try await Task { @MainActor in
      var heard: [String] = []
      let changes = try store.changes()
      try await store.put("k", data: Fixture.version("1"))
      for try await document in store.observe("k", { $0 }) {
        for try await page in try unwrap(document).pages(
          RowQuery("/v", fields: ["v": "."]), as: String.self, pageSize: 1)
        {
          heard += page
        }
        try await store.close()
      }
      for await change in changes { heard.append(change.key) }
      return heard
    }.value
    expect(heard, ["1", "k"])
  }

  func testManyTasksShareADocumentAndAQuery() async throws {
    let list = try await build(Fixture.list(5000))
    let query = try Query("//i[@n = $n]")
    try await withThrowingTaskGroup(of: Void.self) { group in
      for index in stride(from: 0, to: 5000, by: 10) {
        group.addTask {
          expect(try await list.string(query, variables: ["n": index]), Fixture.listText(index))
          if index % 500 == 0 { try list.trimMemory() }
        }
      }
      try await group.waitForAll()
    }
  }

  func testReadersRacingWritersSeeWholeVersions() async throws {
    let store = try await openStore()
    @Sendable func version(_ number: Int) -> Data {
      Fixture.version(String(repeating: "<n>\(number)</n>", count: 200))
    }
    try await store.put("k", data: version(0))
    try await withThrowingTaskGroup(of: Void.self) { group in
      for number in 1...20 {
        group.addTask { try await store.put("k", data: version(number)) }
        for _ in 0..<10 {
          group.addTask {
            let texts = try unwrap(await store.query("k") { try await $0.strings(Query("//n")) })
            expect([texts.count, Set(texts).count], [200, 1])
          }
        }
      }
      try await group.waitForAll()
    }
  }

  func testClosingDuringQueriesGivesAnAnswerOrAnError() async throws {
    let list = try await build(Fixture.list(5000))
    try await withThrowingTaskGroup(of: Void.self) { group in
      for index in 0..<200 {
        group.addTask {
          if index == 100 { list.close() }
          do {
            expect(try await list.strings(Query("//i"), offset: 4999), [Fixture.listText(4999)])
          } catch let error as NSGraphError {
            expect(error.kind, .usage)
          }
        }
      }
      try await group.waitForAll()
    }
  }
}
