import Foundation
import NSGraph
import XCTest

private let numbers = (0..<300).map { $0 * 7 % 300 }
private let xml = Data("<l>\(numbers.map { "<i n='\($0)' g='\($0 % 3)'/>" }.joined())</l>".utf8)

final class ListTests: FolderTestCase {
  func testEachSortKeyHasItsDirection() async throws {
    let list = try await build(xml)
    for (first, second) in [(1, 1), (1, -1), (-1, 1), (-1, -1)] {
      let query = try RowQuery("//i", fields: ["n": "@n"], orderBy: "@g", descending: first < 0)
        .then(by: "@n", descending: second < 0)
      func rank(_ number: Int) -> (Int, Int) { (number % 3 * first, number * second) }
      expect(
        Array(try await list.rows(query, as: Int.self)), numbers.sorted { rank($0) < rank($1) })
    }
  }

  func testGroupsAreCountedSortedAndPaged() async throws {
    let groups = try RowQuery(
      "//i[@n < 8]", fields: ["g": "concat(@g, ':', count(current-group()))"]
    )
    .grouped(by: "@g").then(by: "count(current-group())").then(by: "@g", descending: true)
    var pages: [[String]] = []
    for try await page in try await build(xml).pages(groups, as: String.self, pageSize: 2) {
      pages.append(Array(page))
    }
    expect(pages, [["2:2", "1:3"], ["0:3"]])
    await expectError(.query, naming: "groups") { try groups.grouped(by: "[") }
  }

  func testABookmarkHoldsAcrossAnEditAndWhenSaved() async throws {
    let store = try await openStore()
    try await store.put("list", data: xml)
    let query = try RowQuery("//i", fields: ["n": "@n"], orderBy: "@n")
    func page(after bookmark: Bookmark, limit: Int = 3) async throws -> Rows<Int> {
      try await unwrap(store.get("list")).rows(query, as: Int.self, after: bookmark, limit: limit)
    }
    let first = try await page(after: .start)
    expect(Array(first), [0, 1, 2])
    let saved = try JSONDecoder().decode(Bookmark.self, from: JSONEncoder().encode(first.next))

    try await store.update("list", Update("delete nodes //i[@n < 2 or @n = 4]"))
    expect(Array(try await page(after: saved)), [3, 5, 6])
    expect(try await page(after: saved, limit: 500).next, nil)
    let other = try JSONDecoder().decode(Bookmark.self, from: JSONEncoder().encode(xml))
    await expectError(.usage, naming: "bookmark") { try await page(after: other) }
  }

  func testPagesGoOnByBookmark() async throws {
    let list = try await build(xml)
    let backwards = try RowQuery("//i", fields: ["n": "@n"], descending: true)
    var pages: [Rows<Int>] = []
    for try await page in list.pages(backwards, as: Int.self, pageSize: 100) { pages.append(page) }
    expect(pages.flatMap { $0 }, numbers.reversed())
    let bookmark = try unwrap(pages.first?.next)
    expect(try await list.rows(backwards, as: Int.self, after: bookmark, limit: 100), pages[1])
  }

  func testExplainNamesTheViewOrOneThatWouldHelp() async throws {
    let page = try RowQuery("/l/i[@g = $g]", fields: ["n": "@n"], orderBy: "number(@n)")
    let plain = try await build(xml, BuildOptions(autoIndex: false))
    let without = try await plain.explain(page, variables: ["g": "1"], limit: 5)
    expect(without.view, nil)
    expect(without.rows, 5)

    let view = try unwrap(without.helpfulView)
    let list = try await build(xml, BuildOptions(views: [view]))
    expect(try await list.explain(page, variables: ["g": "1"], limit: 5).view, view)
    await expectError(.query) { try await build(xml, BuildOptions(views: ["/l/i by ["])) }
  }
}
