import Foundation
import NSGraph
import XCTest

/// Packed and broken input, and values that a query misreads.
final class InputTests: FolderTestCase {
  func testAMemberOfAZIPFileIsChosen() async throws {
    // a.xml is <v>a</v>, and b.xml is <v>b</v>.
    let encoded = """
      UEsDBBQAAAAAAAAAIQB1wTKTCAAAAAgAAAAFAAAAYS54bWw8dj5hPC92PlBLAwQUAAAAAAAAACEApbuS1AgAAAAI
      AAAABQAAAGIueG1sPHY+Yjwvdj5QSwECFAMUAAAAAAAAACEAdcEykwgAAAAIAAAABQAAAAAAAAAAAAAAgAEAAAAA
      YS54bWxQSwECFAMUAAAAAAAAACEApbuS1AgAAAAIAAAABQAAAAAAAAAAAAAAgAErAAAAYi54bWxQSwUGAAAAAAIA
      AgBmAAAAVgAAAAAA
      """
    let zip = try unwrap(Data(base64Encoded: encoded, options: .ignoreUnknownCharacters))
    let store = try await openStore()
    let error = await expectThrow(NSGraphError.self) { try await store.put("k", data: zip) }
    expect(error?.message.contains("b.xml"), true)
    try await store.put("k", data: zip, options: PutOptions(build: BuildOptions(entry: "b.xml")))
    expect(try await store.text("k"), "b")
  }

  func testTheMemoryForXZHasALimit() async throws {
    let encoded =
      "/Td6WFoAAATm1rRGAgAhAQwAAACPmEGcAQAHPHY+eDwvdj4ADZLE0civIMoAASAIuxnZux+2830BAAAAAARZWg=="
    let xz = try unwrap(Data(base64Encoded: encoded))
    expect(try await build(xz).string(Query("/v")), "x")
    await expectError(.limit, naming: "container_memory") {
      try await build(xz, BuildOptions(limits: Limits(containerMemory: 1000)))
    }
  }

  func testGuessesNeedRecoverAndAreReported() async throws {
    let cut = Data("<list><i>one</i><i>two</i><i n=".utf8)
    await expectError(.xml, naming: "recover") { try await build(cut) }
    let built = try await Document.build(data: cut, options: BuildOptions(recover: true))
    expect(try await built.document.strings(Query("//i")), ["one", "two"])
    expect(built.report.repairs.map(\.kind), ["cut-off"])
  }

  func testAHintShowsAMisreadValueAndTheRemedy() async throws {
    let track = try await build(Data("<gpx><pt lon='7.4E-4'/><pt lon='0.5'/></gpx>".utf8))
    let hint = try await unwrap(track.hints(Query("//pt[@lon < 1]")).first)
    expect(hint.value, "7.4E-4")
    expect(hint.nearest, ["double(@lon)"])
    XCTAssert(hint.message.contains("7.4E-4") && hint.message.contains("double("), hint.message)
    expect(try await track.hints(Query("//pt[double(@lon) < 1]")), [])
  }

  func testBuildOptionsKeepTheirInitializersFullName() {
    let make = BuildOptions.init(
      strict:encoding:bisimulation:rangeIndexes:wordIndexes:autoIndex:blockSize:limits:)
    expect(make(true, nil, nil, [], [], true, nil, Limits()), BuildOptions(strict: true))
  }

  func testAliasesServeWhereThePlainNamesAreTaken() async throws {
    enum Document {}
    enum Query {}
    let shop: NSGraphDocument = try await NSGraphDocument.build(data: Fixture.shop).document
    expect(try await shop.count(NSGraphQuery("//item")), 4)
  }
}
