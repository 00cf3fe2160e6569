import Foundation
import NSGraph
import XCTest

private let keys = ["//tea by @id"]
private let monday = shop(["a": 1, "b": 2, "c": 3])
private let tuesday = shop(["c": 3, "b": 5, "d": 4, "e": 9])

private func shop(_ teas: KeyValuePairs<String, Int>) -> Data {
  Data("<shop>\(teas.map { "<tea id='\($0.key)'>\($0.value)</tea>" }.joined())</shop>".utf8)
}

private func ids(_ document: Document?) async throws -> String? {
  try await document?.strings(Query("//tea/@id")).joined()
}

private func at(_ seconds: TimeInterval) -> Date { Date(timeIntervalSince1970: seconds) }

private func counts(_ records: RecordCounts?) -> [Int]? {
  records.map { [$0.added, $0.removed, $0.changed] }
}

final class VersionTests: FolderTestCase {
  private func twoDays() async throws -> Store {
    let store = try await openStore()
    try await store.put(
      "shop", data: monday, options: PutOptions(recordKeys: keys, keep: 3, time: at(1)))
    try await store.put("shop", data: tuesday, options: PutOptions(time: at(2)))
    return store
  }

  func testVersionsAreListedAndOpenedByNumberOrTime() async throws {
    let store = try await twoDays()
    let entry = try unwrap(await store.entry("shop"))
    expect([entry.version, entry.keep], [2, 3])
    expect(entry.recordKeys, keys)
    let versions = try unwrap(await store.versions("shop"))
    expect(versions.map(\.number), [1, 2])
    expect(versions.map(\.time), [at(1), at(2)])
    expect(versions.map { counts($0.records) }, [[3, 0, 0], [2, 1, 1]])
    expect(try await ids(store.get("shop", asOf: .version(1))), "abc")
    expect(try await ids(store.get("shop", asOf: .time(at(1.999)))), "abc")
    expect(try await ids(store.get("shop", asOf: .time(.distantFuture))), "cbde")
    for asOf: Store.AsOf in [.version(3), .version(-1), .time(at(0.5)), .time(.distantPast)] {
      await expectError(.usage) { try await store.get("shop", asOf: asOf) }
    }
    expect(try await store.verify("shop"), true)
  }

  func testNoDocumentIsNotAnError() async throws {
    let store = try await openStore()
    expect(try await store.versions("none"), nil)
    expect(try await ids(store.get("none", asOf: .version(1))), nil)
    expect(try await store.compare("none")?.differences, nil)
    expect(try await store.verify("none"), false)
    expect(try await store.exportHistory("none", to: folder.appendingPathComponent("a")), false)
  }

  func testBadOptionsChangeNothing() async throws {
    let store = try await twoDays()
    for options in [PutOptions(keep: 0), PutOptions(keep: -1), PutOptions(time: at(1.5))] {
      await expectError(.usage) { try await store.put("shop", data: monday, options: options) }
    }
    await expectError(.query, naming: "record key") {
      try await store.put("shop", data: monday, options: PutOptions(recordKeys: ["//tea by ["]))
    }
    expect(try await ids(store.get("shop")), "cbde")
  }

  func testChangedRecordsAreReadAsRows() async throws {
    let store = try await twoDays()
    let teas = try RowQuery(
      "//tea", fields: ["tea": "concat(@id, .)"], orderBy: ".", descending: true)
    func read(_ records: [ChangedRecord], in document: Document?) async throws -> [String] {
      let rows = try await unwrap(document).rows(of: records.map(\.node), teas)
      return Array(try rows.decode(as: String.self))
    }
    let found = try unwrap(await store.compare("shop"))
    expect(found.differences.added.map(\.key), [["d"], ["e"]])
    expect(try await read(found.differences.added, in: found.newest), ["e9", "d4"])
    expect(try await read(found.differences.changed, in: found.newest), ["b5"])
    expect(try await read(found.differences.removed, in: found.older), ["a1"])
    await expectError(.usage) { try await read(found.differences.removed, in: found.newest) }

    try await store.put("shop", data: shop(["a": 1, "b": 2, "c": 3, "f": 0]))
    let all = try unwrap(await store.compare("shop", since: .version(1))).differences
    expect((all.added + all.removed + all.changed).map(\.key), [["f"]])
  }

  func testListenersGetTheCounts() async throws {
    let store = try await twoDays()
    var changes = try store.changes().makeAsyncIterator()
    expect(counts(try await store.put("shop", data: monday).records), [1, 2, 1])
    expect(counts(await changes.next()?.records), [1, 2, 1])
  }

  func testARefreshMergesAndCarriesEvenIfForced() async throws {
    let server = try LoopbackServer(LoopbackServer.file(monday))
    let store = try await openStore()
    let options = PutOptions(recordKeys: keys, merge: true, carry: ["@liked"])
    func refresh(_ options: PutOptions) async throws -> Store.Refresh {
      try await store.refresh("shop", from: server.url, force: true, options: options)
    }
    _ = try await refresh(options)
    try await store.update("shop", Update("insert node attribute liked {1} into //tea[2]"))
    try await store.update("shop", Update("replace value of node //tea[3] with 7"))
    expect(try await refresh(options).outcome, .notModified)

    server.answer(with: LoopbackServer.file(tuesday, etag: "\"2\""))
    await expectError(.usage) { try await refresh(PutOptions(merge: true)) }
    let report = try unwrap(await refresh(options).report)
    expect([report.merged, report.carried], [1, 1])
    expect(report.discarded, [["c"]])
    XCTAssert(report.entry.merged && report.warnings.contains { $0.contains("discarded") })
    expect(try await store.get("shop")?.string(Query("//tea[@liked]")), "5")
    expect(try await ids(store.get("shop"))?.sorted(), Array("abcde"))

    expect(try await refresh(PutOptions()).report?.entry.merged, false)
    expect(try await ids(store.get("shop")), "cbde")
  }

  func testTwoDocumentsAreComparedAndPatched() async throws {
    let (old, new) = try await (build(monday), build(tuesday))
    let found = try await old.differences(to: new, recordKeys: keys)
    expect([found.added, found.removed, found.changed].map(\.count), [2, 1, 1])
    let keyless = try await old.differences(to: new, recordKeys: ["//none by @id"])
    XCTAssert(keyless.other && !keyless.warnings.isEmpty && !found.other)

    let (patch, file) = (try await old.patch(to: new), folder.appendingPathComponent("new.nsg"))
    try await old.writePatched(patch, to: file)
    await expectError(.usage) { try await new.writePatched(patch, to: file) }
    await expectError(.damaged) { try await old.writePatched(patch.dropLast(), to: file) }
    let hash = try await new.canonicalHash()
    expect(try await Document.open(file: file).canonicalHash(), hash)
    expect(try await old.canonicalHash() == hash, false)

    let (store, server) = (try await openStore(), try LoopbackServer(LoopbackServer.file(patch)))
    try await store.put("shop", data: monday)
    expect(try await store.refresh("shop", from: server.url, force: true).outcome, .updated)
    server.stop()
    await expectError(.usage) { try await store.put("shop", data: patch) }
    expect(try await ids(store.get("shop")), "cbde")
  }

  func testAHistoryRestoresEveryVersion() async throws {
    let (store, backup) = (try await twoDays(), folder.appendingPathComponent("all.xml"))
    expect(try await store.exportHistory("shop", to: backup), true)
    try await store.clear()
    let report = try await store.put("shop", file: backup, options: PutOptions(history: true))
    expect(report.entry.recordKeys, keys)
    expect(try await store.versions("shop")?.map(\.time), [at(1), at(2)])
    expect(try await ids(store.get("shop", asOf: .version(1))), "abc")
  }
}
