import Foundation
import NSGraph
import XCTest

/// Checks the answers to the shared workload. It needs `xz`, and fails without the data.
final class WorkloadTests: FolderTestCase {
  private struct Case: Decodable {
    let doc: String
    let id: String
    let xpath: String
    let strictXpath: String?
    let ns: [String: String]?
    let count: Int?
    let sha256: String?
    let number: Double?
  }

  private let data = URL(
    fileURLWithPath: ProcessInfo.processInfo.environment["NSGRAPH_SHARED"] ?? "../../shared"
  ).appendingPathComponent("data")

  private func output(of command: [String], input: URL) throws -> Data {
    let (process, pipe) = (Process(), Pipe())
    process.executableURL = URL(fileURLWithPath: "/usr/bin/env")
    process.arguments = command + [input.path]
    process.standardOutput = pipe
    try process.run()
    let output = try pipe.fileHandleForReading.readToEnd()
    return try XCTUnwrap(output, "\(command) gave nothing for \(input.path)")
  }

  private func sha256(of lines: [String]) throws -> String {
    #if os(macOS)
      let command = ["shasum", "-a", "256"]
    #else
      let command = ["sha256sum"]
    #endif
    let file = try write(Data(lines.map { $0 + "\n" }.joined().utf8), named: "lines")
    return String(decoding: try output(of: command, input: file).prefix(64), as: UTF8.self)
  }

  func testEveryAnswer() async throws {
    let decoder = JSONDecoder()
    decoder.keyDecodingStrategy = .convertFromSnakeCase
    let cases = try decoder.decode(
      [Case].self, from: Data(contentsOf: data.appendingPathComponent("workload.json")))
    XCTAssertFalse(cases.isEmpty)
    let store = try await openStore()
    for (name, cases) in Dictionary(grouping: cases, by: \.doc) {
      let packed = data.appendingPathComponent("corpus/\(name).xml.xz")
      try await store.put(name, data: output(of: ["xz", "-dc"], input: packed))
      let document = try unwrap(await store.get(name))
      for item in cases {
        let strict = try Query(
          item.strictXpath ?? item.xpath, strict: true, namespaces: item.ns ?? [:])
        for query in [try Query(item.xpath), strict] {
          if let number = item.number {
            expect(try await document.number(query), number, item.id)
          } else {
            expect(try await document.count(query), item.count, item.id)
            expect(try sha256(of: await document.strings(query)), item.sha256, item.id)
          }
        }
      }
    }
  }
}
