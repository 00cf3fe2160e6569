import Foundation
import NSGraph
import XCTest

/// A test with a folder of its own.
class FolderTestCase: XCTestCase {
  let folder = FileManager.default.temporaryDirectory
    .appendingPathComponent("nsgraph-\(UUID().uuidString)")

  override func setUpWithError() throws {
    try FileManager.default.createDirectory(at: folder, withIntermediateDirectories: true)
  }

  override func tearDown() {
    // A store whose last reference goes on another thread may still be saving its answers.
    try? FileManager.default.removeItem(at: folder)
  }

  func openStore(_ options: StoreOptions = StoreOptions()) async throws -> Store {
    try await Store.open(folder: folder.appendingPathComponent("store"), options: options)
  }

  func write(_ data: Data, named name: String) throws -> URL {
    let file = folder.appendingPathComponent(name)
    try data.write(to: file)
    return file
  }

  /// The bytes that `nsgraph build` would write, taken from a store's folder.
  func image(of xml: Data) async throws -> Data {
    let scratch = folder.appendingPathComponent(UUID().uuidString)
    let size = try await Store.open(folder: scratch).put("image", data: xml).entry.imageBytes
    return try Data(contentsOf: file(ofSize: size, under: scratch))
  }

  func file(ofSize size: Int, under root: URL) throws -> URL {
    let files = try FileManager.default.subpathsOfDirectory(atPath: root.path)
      .map { root.appendingPathComponent($0) }
    return try XCTUnwrap(files.first { (try? Data(contentsOf: $0))?.count == size })
  }
}

enum Fixture {
  static let shop = Data(
    """
    <shop xmlns:m="urn:money">
      <item id="1" new="true"><name>Green tea</name><price>4.50</price><m:tax>7</m:tax></item>
      <item id="2" new="0"><name>O'Neil's "grand" kettle</name><price>120</price></item>
      <item id="3"><name>𝄞 Gong 🍵</name><price> 35 </price></item>
      <item id="4"><name>Green cup</name><price/><!--sold out--></item>
    </shop>
    """.utf8)

  static let rss = Data(
    """
    <rss><channel><title>Harbour news</title>
      <item><title>Ferry delayed</title><link>https://example.org/ferry</link>
        <description>Fog.</description><pubDate>Tue, 03 Mar 2026 08:00:00 GMT</pubDate></item>
      <item><title>Undated notice</title></item>
      <item><title>Lighthouse's new lamp</title><link>https://example.org/lamp</link>
        <pubDate>Wed, 01 Apr 2026 10:00:00 +0200</pubDate></item>
      <item><title>Ferry fares rise</title><link>https://example.org/fares</link>
        <pubDate>Mon, 05 Jan 2026 09:00:00 GMT</pubDate></item>
    </channel></rss>
    """.utf8)

  /// `<v>` around `text`.
  static func version(_ text: String) -> Data { Data("<v>\(text)</v>".utf8) }

  /// `count` elements `i`, numbered by `@n`, whose text does not compress well.
  static func list(_ count: Int, seed: UInt64 = 1) -> Data {
    let items = (0..<count).map { "<i n='\($0)'>\(listText($0, seed: seed))</i>" }
    return Data("<list>\(items.joined())</list>".utf8)
  }

  static func listText(_ index: Int, seed: UInt64 = 1) -> String {
    let mixed = (UInt64(index) &+ seed << 32) &* 0x9E37_79B9_7F4A_7C15
    return String((mixed ^ mixed >> 29) &* 0xBF58_476D_1CE4_E5B9, radix: 36)
  }
}

func build(_ xml: Data, _ options: BuildOptions = BuildOptions()) async throws -> Document {
  try await Document.build(data: xml, options: options).document
}

extension Store {
  /// All the text of a document.
  func text(_ key: String) async throws -> String? {
    try await query(key) { try await $0.string(Query("/")) }
  }
}

/// XCTest's own assertions cannot await.
func expect<T: Equatable>(
  _ actual: T, _ expected: T, _ note: String = "", file: StaticString = #filePath,
  line: UInt = #line
) {
  XCTAssertEqual(actual, expected, note, file: file, line: line)
}

func unwrap<T>(_ value: T?, file: StaticString = #filePath, line: UInt = #line) throws -> T {
  try XCTUnwrap(value, file: file, line: line)
}

@discardableResult
func expectThrow<Failure: Error, T>(
  _ type: Failure.Type, file: StaticString = #filePath, line: UInt = #line,
  _ body: () async throws -> T
) async -> Failure? {
  do {
    XCTFail("gave \(try await body()), not \(type)", file: file, line: line)
  } catch let error as Failure {
    return error
  } catch {
    XCTFail("threw \(error), not \(type)", file: file, line: line)
  }
  return nil
}

@discardableResult
func expectError<T>(
  _ kind: NSGraphError.Kind, naming cause: String? = nil, file: StaticString = #filePath,
  line: UInt = #line, _ body: () async throws -> T
) async -> NSGraphError? {
  guard let error = await expectThrow(NSGraphError.self, file: file, line: line, body) else {
    return nil
  }
  XCTAssertEqual(error.kind, kind, error.message, file: file, line: line)
  if let cause { XCTAssert(error.message.contains(cause), error.message, file: file, line: line) }
  return error
}

/// Waits for something that another thread does. The bound only keeps a failure from hanging.
func eventually(file: StaticString = #filePath, line: UInt = #line, _ isTrue: () throws -> Bool)
  async throws
{
  for _ in 0..<12_000 {
    if try isTrue() { return }
    try await Task.sleep(nanoseconds: 5_000_000)
  }
  XCTFail("it never happened", file: file, line: line)
}

/// A list that several threads add to.
final class Log<Item: Sendable>: @unchecked Sendable {
  private let lock = NSLock()
  private var stored: [Item] = []

  var items: [Item] { lock.withLock { stored } }

  func add(_ item: Item) { lock.withLock { stored.append(item) } }
}
