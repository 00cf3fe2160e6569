import Foundation
import NSGraph
import XCTest

final class DocumentTests: FolderTestCase {
  func testAnImageOpensFromBytesAPathAndADescriptor() async throws {
    let image = try await image(of: Fixture.shop)
    let archive = try write(Data(count: 1001) + image + Data(count: 77), named: "archive")
    let handle = try FileHandle(forReadingFrom: archive)
    let documents = [
      try await Document.open(data: image),
      try await Document.open(data: (Data(count: 5) + image).dropFirst(5)),
      try await Document.open(file: write(image, named: "a shop 🍵.nsg")),
      try await Document.open(descriptor: handle.fileDescriptor, offset: 1001, length: image.count),
    ]
    try handle.close()
    let hash = try await build(Fixture.shop).hash
    for document in documents {
      try await document.verify()
      expect(document.hash, hash)
      expect(try await document.string(Query("//item[3]/name")), "𝄞 Gong 🍵")
    }
  }

  func testWhatIsNotAnImageIsRefused() async throws {
    let image = try await image(of: Fixture.list(5000))
    await expectError(.damaged) { try await Document.open(data: Fixture.shop) }
    await expectError(.damaged) { try await Document.open(data: Data()) }
    await expectError(.damaged) { try await Document.open(data: image.dropLast()) }
    var changed = image
    changed[image.count / 2] ^= 1
    await expectError(.damaged) { try await Document.open(data: changed).verify() }

    let missing = folder.appendingPathComponent("missing")
    await expectError(.io, naming: missing.path) { try await Document.open(file: missing) }
    await expectError(.io, naming: missing.path) { try await Document.build(file: missing) }
    await expectError(.io) { try await Document.build(file: folder) }
    await expectError(.io) { try await Document.open(descriptor: -1, offset: 0, length: 100) }
    let web = try unwrap(URL(string: "http://127.0.0.1/shop.nsg"))
    await expectError(.usage, naming: "not a file URL") { try await Document.open(file: web) }
  }

  func testEveryKindOfInputGivesTheSameImage() async throws {
    let xml = Fixture.list(30_000)
    let progress = Log<BuildProgress>()
    let fromData = try await Document.build(data: xml) { progress.add($0) }
    let seen = progress.items.map(\.inputBytes)
    XCTAssertGreaterThan(seen.count, 1)
    expect(seen, seen.sorted())
    expect(seen.last, xml.count)
    expect(fromData.report.elements, 30_001)
    expect(fromData.report.sourceBytes, xml.count)
    expect(fromData.report.hash, fromData.document.hash)

    expect(try await Document.build(file: write(xml, named: "list.xml")).report, fromData.report)
    let stream = AsyncStream<Data> { chunks in
      chunks.yield(Data())
      for start in stride(from: 0, to: xml.count, by: 9973) {
        chunks.yield(xml.dropFirst(start).prefix(9973))
      }
      chunks.finish()
    }
    expect(try await Document.build(stream: stream).report, fromData.report)
  }

  func testRepairsAreReportedOrRefused() async throws {
    let xml = Data("<a>\nfish & chips</a>".utf8)
    let built = try await Document.build(data: xml)
    expect(try await built.document.string(Query("normalize-space()")), "fish & chips")
    expect(built.report.repairCount, 1)
    expect(built.report.repairs.map(\.position.line), [2])
    let error = await expectError(.xml) { try await build(xml, BuildOptions(strict: true)) }
    expect(error?.position?.line, 2)
  }

  func testBuildOptionsReachTheBuilder() async throws {
    let latin = Data("<a>caf".utf8) + [0xE9] + Data("</a>".utf8)
    expect(try await build(latin, BuildOptions(encoding: "latin1")).string(Query("/a")), "café")
    await expectError(.encoding) { try await build(latin, BuildOptions(encoding: "no-such")) }
    await expectError(.limit) {
      try await build(Fixture.shop, BuildOptions(limits: Limits(depth: 2)))
    }
    await expectError(.usage) { try await build(Fixture.shop, BuildOptions(bisimulation: "9,x")) }
    await expectError(.usage) { try await build(Fixture.shop, BuildOptions(blockSize: 1)) }
    let built = try await Document.build(
      data: Fixture.shop, options: .init(rangeIndexes: ["weight"]))
    XCTAssert(built.report.warnings.joined().contains("weight"))
  }

  func testUseAfterClose() async throws {
    let shop = try await build(Fixture.shop)
    var pages = try shop.pages(RowQuery("//item", fields: [:]), pageSize: 1).makeAsyncIterator()
    expect(try await pages.next()?.count, 1)
    shop.close()
    shop.close()
    await expectError(.usage, naming: "closed") { try await shop.count(Query("//item")) }
    await expectError(.usage, naming: "closed") { try await shop.verify() }
    await expectError(.usage, naming: "closed") { try await pages.next() }
    await expectError(.usage, naming: "closed") { try shop.counters() }
  }
}
