import Foundation
import NSGraph
import XCTest

final class RowTests: XCTestCase {
  private struct Item: Decodable, Equatable {
    let id: Int
    let name: String
    let price: Double?
    let new: Bool?
  }

  private func byPrice() throws -> RowQuery {
    try RowQuery(
      "//item", fields: ["id": "@id", "name": "name", "price": "price", "new": "@new"],
      orderBy: "price", descending: true)
  }

  /// Decodes `<v>text</v>`, read through `expression`, as the property `value`.
  private func decode<T: Decodable & Sendable>(
    _ type: T.Type, _ text: String, _ expression: String = "."
  ) async throws -> T {
    let query = try RowQuery("/v", fields: ["value": expression])
    return try await build(Fixture.version(text)).rows(query, as: Box<T>.self)[0].value
  }

  private struct Box<T: Decodable & Sendable>: Decodable {
    let value: T
  }

  func testASortedPageWithItsTotal() async throws {
    let shop = try await build(Fixture.shop)
    let page = try await shop.rows(byPrice(), as: Item.self, offset: 1, limit: 3, total: true)
    expect(
      Array(page),
      [
        Item(id: 3, name: "𝄞 Gong 🍵", price: 35, new: nil),
        Item(id: 1, name: "Green tea", price: 4.5, new: true),
        Item(id: 4, name: "Green cup", price: nil, new: nil),
      ])
    expect(page.total, 4)
    expect(try await shop.rows(byPrice()).total, nil)
  }

  func testTypedFields() async throws {
    let shop = try await build(Fixture.shop)
    let fields = try [
      Field("text", "price"), Field("number", "price", type: .number),
      Field("has", "m:tax", type: .boolean), Field("spelled", "1 + 1", type: .string),
      Field("none", "colour"),
    ]
    let row = try await shop.rows(RowQuery(Query("//item"), fields: fields))[0]
    expect(
      fields.map { row[$0.name] },
      [.string("4.50"), .number(4.5), .boolean(true), .string("2"), nil])
    expect(row.string("number"), "4.5")
    expect(row.number("text"), 4.5)
    expect(row.integer("spelled"), 2)
    expect(row.integer("text"), nil)
    expect(row.boolean("has"), true)
    expect(row["unknown"], nil)
    expect(try await shop.string(Query("name"), context: row.node), "Green tea")
  }

  func testPagesCoverEveryRowOnce() async throws {
    let shop = try await build(Fixture.shop)
    for (size, expected) in [
      (1, [[2], [3], [1], [4]]), (3, [[2, 3, 1], [4]]), (.max, [[2, 3, 1, 4]]),
    ] {
      var pages: [[Int]] = []
      for try await page in try shop.pages(byPrice(), as: Item.self, pageSize: size) {
        pages.append(page.map(\.id))
      }
      expect(pages, expected)
    }
    var none = try shop.pages(RowQuery("//none", fields: [:]), pageSize: 5).makeAsyncIterator()
    expect(try await none.next(), nil)
    var unusable = try shop.pages(byPrice(), pageSize: 0).makeAsyncIterator()
    await expectError(.usage, naming: "pageSize") { try await unusable.next() }
  }

  func testTextBecomesThePropertysType() async throws {
    enum Size: String, Decodable { case small, large }
    expect(try await decode(Int64.self, " 9007199254740993\n"), 9_007_199_254_740_993)
    expect(try await decode(UInt8.self, "007"), 7)
    expect(try await decode(Int.self, "-12.00"), -12)
    expect(try await decode(Int.self, "abc", "string-length()"), 3)
    expect(try await decode(String.self, "abc", "string-length()"), "3")
    expect(try await decode(Float.self, "1.5"), 1.5)
    expect(try await decode(Decimal.self, "19.99"), Decimal(string: "19.99"))
    expect(try await decode(Bool.self, "False"), false)
    expect(try await decode(Size.self, "large"), .large)
    expect(
      try await decode(URL.self, " https://example.org/a "), URL(string: "https://example.org/a"))
    expect(try await decode(Date.self, "1970-01-01T00:01:00Z", "date(.)").timeIntervalSince1970, 60)
  }

  func testWhatCountsAsNoValue() async throws {
    struct Blanks: Decodable, Equatable {
      var text: String?
      var count: Int?
      var small: UInt8?
      var link: URL?
      var when: Date?
      var absent: String?
      var unlisted: String?
    }
    let query = try RowQuery(
      "/v",
      fields: [
        "text": ".", "count": ".", "small": ".", "link": ".", "when": "date(.)", "absent": "x",
      ])
    let rows = try await build(Fixture.version("")).rows(query, as: Blanks.self)
    expect(Array(rows), [Blanks(text: "")])
  }

  func testARowOfOneFieldIsAPlainValue() async throws {
    let shop = try await build(Fixture.shop)
    let query = try RowQuery("//item", fields: ["new": "@new"])
    expect(Array(try await shop.rows(query, as: Bool?.self)), [true, false, nil, nil])
    let links = try await build(Fixture.rss).rows(
      RowQuery("//link", fields: ["url": "."]), as: URL.self)
    expect(links.map(\.lastPathComponent), ["ferry", "lamp", "fares"])
    let time = try await shop.rows(RowQuery("/*", fields: ["time": "60"]), as: Date.self)
    expect(time.map(\.timeIntervalSince1970), [60])
    let prices = try RowQuery("//item[@id > 2]", fields: ["price": "price"])
    expect(Array(try await shop.rows(prices, as: Int?.self)), [35, nil])
    expect(Array(try await shop.rows(prices, as: String?.self)), [" 35 ", ""])
  }

  func testAValueThatDoesNotFitIsNamed() async throws {
    func complaint<T: Decodable & Sendable>(_ type: T.Type, _ text: String, _ path: String = ".")
      async -> String
    {
      let error = await expectThrow(DecodingError.self) { try await decode(type, text, path) }
      switch error {
      case .typeMismatch(_, let context), .valueNotFound(_, let context):
        return context.debugDescription
      default: return "\(String(describing: error))"
      }
    }
    expect(await complaint(Int.self, "4.5"), #"the field `value` is "4.5", which is no Int"#)
    expect(await complaint(UInt8.self, "256"), #"the field `value` is "256", which is no UInt8"#)
    expect(await complaint(Double.self, "nan"), #"the field `value` is "nan", which is no Double"#)
    expect(
      await complaint(Int.self, "", "1 div 0"), #"the field `value` is "Infinity", which is no Int"#
    )
    expect(await complaint(Date.self, "2026-01-01").contains("date(...)"), true)
    expect(await complaint(String.self, "", "x").contains("make its property optional"), true)
    expect(await complaint([String].self, "a").contains("not a list"), true)
  }

  func testAFaultyRowQueryNamesItsPart() async throws {
    await expectError(.query, naming: "`price`") { try RowQuery("//a", fields: ["price": "1 +"]) }
    await expectError(.query, naming: "orderBy") { try RowQuery("//a", fields: [:], orderBy: "[") }
    await expectError(.usage, naming: "`a`") { try RowQuery("//a", fields: ["a": "1", "a": "2"]) }
    let shop = try await build(Fixture.shop)
    let error = await expectThrow(DecodingError.self) {
      try await shop.rows(RowQuery("//item", fields: ["id": "@id"]), as: Item.self)
    }
    XCTAssert("\(try unwrap(error))".contains("no field `name`"))
  }
}
