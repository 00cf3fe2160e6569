import Foundation
import NSGraph
import XCTest

final class QueryTests: XCTestCase {
  func testEachKindOfResult() async throws {
    let shop = try await build(Fixture.shop)
    expect(try await shop.count(Query("//item")), 4)
    expect(try await shop.string(Query("//name")), "Green tea")
    expect(try await shop.number(Query("sum(//price[. > 0])")), 159.5)
    expect(try await shop.boolean(Query("//item[price > 100]")), true)
    expect(try await shop.boolean(Query("//item[price > 200]")), false)
    expect(try await shop.strings(Query("//@id")), ["1", "2", "3", "4"])
    expect(try await shop.strings(Query("//@id"), offset: 1, limit: 2), ["2", "3"])
    expect(try await shop.strings(Query("//@id"), offset: .max, limit: .max), [])
    expect(try await shop.strings(Query("//@id"), limit: 0), [])
    let markup = try await shop.xml(Query("//comment()"))
    expect(markup, ["<!--sold out-->"])
  }

  func testVariablesAreValuesAndNeverSyntax() async throws {
    let shop = try await build(Fixture.shop)
    let byName = try Query("//item[name = $name]/@id")
    expect(try await shop.strings(byName, variables: ["name": #"O'Neil's "grand" kettle"#]), ["2"])
    expect(try await shop.strings(byName, variables: ["name": "' or '' = '"]), [])
    let all: Variables = ["i": 2, "d": 0.5, "b": true, "t": Date(timeIntervalSince1970: 86_400)]
    let joined = try Query("concat($i, ' ', $d, ' ', $b, ' ', $t = date('1970-01-02'))")
    expect(try await shop.string(joined, variables: all), "2 0.5 true true")
  }

  func testALongIDDoesNotMatchItsNeighbour() async throws {
    let ids = try await build(Data("<r><i>9007199254740992</i><i>9007199254740993</i></r>".utf8))
    let found = try await ids.strings(Query("//i[. = $id]"), variables: ["id": (1 << 53) + 1])
    expect(found, ["9007199254740993"])
  }

  func testNumbersAreSpelledAsXPathSpellsThem() async throws {
    let shop = try await build(Fixture.shop)
    let numbers: [Double] = [
      0, -0.0, 7, -2.5, 0.1 + 0.2, 1e-7, 1.25e-10, 1e15, 1.5e16, 1e21, .nan, .infinity, -.infinity,
    ]
    for number in numbers {
      let spelled = try await shop.string(Query("$n"), variables: ["n": number])
      expect(Scalar.number(number).description, spelled)
    }
  }

  func testTextOutsideTheBasicPlane() async throws {
    let text = "\u{FEFF}𝄞 👩‍👩‍👧 𠮷 e\u{301}"
    let document = try await build(Data("<𠮷 𠀋='🍵'>\(text)</𠮷>".utf8))
    let query = try Query("/𠮷[@𠀋 = $cup and starts-with(., $start)]")
    let variables: Variables = ["cup": "🍵", "start": "\u{FEFF}𝄞"]
    // String's own == would hide a change of normal form.
    let bytes = Array(text.utf8)
    expect(Array(try await document.string(query, variables: variables).utf8), bytes)
    expect(try await document.strings(query, variables: variables).map { Array($0.utf8) }, [bytes])
    expect(try await document.nodes(query, variables: variables).map(\.name), ["𠮷"])
    let rows = try await document.rows(RowQuery("/*", fields: ["🍵": "substring(., 2, 1)"]))
    expect(rows.map { $0.string("🍵") }, ["𝄞"])
  }

  func testNodesServeAsContext() async throws {
    let shop = try await build(Fixture.shop)
    let tax = try unwrap(await shop.nodes(Query("//m:tax")).first)
    expect([tax.name, tax.localName, tax.namespaceURI], ["m:tax", "tax", "urn:money"])
    let saved = try JSONDecoder().decode([NodeID].self, from: JSONEncoder().encode([tax.id]))
    expect(try await shop.string(Query("../name"), context: saved[0]), "Green tea")

    let mixed = try await build(Data("<a b='c'>d<!--e--><?f g?></a>".utf8))
    expect(
      try await mixed.nodes(Query("/ | //node() | //@b")).map(\.kind),
      [.document, .element, .attribute, .text, .comment, .processingInstruction])
    expect(try await mixed.nodes(Query("/a/namespace::*")).map(\.kind), [.namespace])
    await expectError(.usage) { try await mixed.string(Query("."), context: tax.id) }
  }

  func testNamespacesAndStrictMode() async throws {
    let feed = try await build(Data("<feed xmlns='urn:atom'><entry/></feed>".utf8))
    expect(try await feed.count(Query("//entry")), 1)
    expect(try await feed.count(Query("//entry", strict: true)), 0)
    expect(try await feed.count(Query("//a:entry", strict: true, namespaces: ["a": "urn:atom"])), 1)
  }

  func testWordSearch() async throws {
    let shop = try await build(Fixture.shop, BuildOptions(wordIndexes: ["name"]))
    let search = try Query("//item[has-word-prefix(name, $typed)]/@id")
    expect(try await shop.strings(search, variables: ["typed": "GREEN c"]), ["4"])
    let words = try await shop.completions(name: "name", prefix: "gr")
    expect(words.map { "\($0.word) \($0.count)" }.sorted(), ["grand 1", "green 2"])
    expect(try await shop.completions(name: "name", prefix: "gr", limit: 1).count, 1)
  }

  func testExplainHintsAndCounters() async throws {
    let list = try await build(Fixture.list(20_000), BuildOptions(rangeIndexes: ["@n"]))
    let before = try list.counters()
    let explain = try await list.explain(Query("//i[@n > $n]"), variables: ["n": 19_996])
    expect(explain.rows, 3)
    XCTAssert(explain.description.contains(try unwrap(explain.steps.first).operation))
    XCTAssertGreaterThan(try list.counters().blocksRead, before.blocksRead)
    let held = try list.counters().cacheBytes
    try list.trimMemory()
    XCTAssertLessThan(try list.counters().cacheBytes, held)

    let hints = try await list.hints(Query("/lists/i"))
    expect(hints.map(\.name), ["lists"])
    expect(hints.first?.nearest.first, "list")
  }

  func testAQueryErrorKeepsItsTextAndPosition() async throws {
    let error = try unwrap(await expectError(.query) { try Query("//𝄞[\n  1 + ]") })
    expect(error.position?.line, 2)
    expect(error.position?.column, 7)
    XCTAssert(error.message.hasSuffix("at line 2, column 7"), error.message)
    expect((error as any Error).localizedDescription, error.message)
    expect("\(error)", error.message)
  }

  func testBadQueriesAndArgumentsAreNamed() async throws {
    let shop = try await build(Fixture.shop)
    await expectError(.query, naming: "unset") {
      try await shop.count(Query("//item[@id = $unset]"))
    }
    await expectError(.query) { try await shop.count(Query("1 + 1")) }
    await expectError(.usage, naming: "offset") { try await shop.strings(Query("//*"), offset: -1) }
    await expectError(.usage, naming: "limit") { try await shop.nodes(Query("//*"), limit: -1) }
    await expectError(.limit) { try Query("//item", limits: Limits(queryLength: 3)) }
    await expectError(.limit) { try Query(String(repeating: "(", count: 100_000)) }
  }
}
