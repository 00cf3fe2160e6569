import Foundation
import NSGraph
import XCTest

private let xml = Data(
  "<shop><cat id='a'/><cat id='b' up='a'/><offer cat='b'/><offer cat='b'/><offer cat='z'/></shop>"
    .utf8)
private let options = BuildOptions(hierarchies: [
  "tree: //cat by @up under //cat by @id", "tree: //offer by @cat under //cat by @id",
])

final class HierarchyTests: FolderTestCase {
  func testAHierarchyIsReportedAndFollowsEdits() async throws {
    let store = try await openStore()
    let report = try await store.put("shop", data: xml, options: PutOptions(build: options))
    let tree = try unwrap(report.build?.hierarchies.first)
    expect(tree.name, "tree")
    expect([tree.moved, tree.unmatched, tree.repeated], [3, 2, 0])
    let offers = try Query("//cat[@id = 'a']/{tree}descendant::offer")
    expect(try await store.get("shop")?.count(offers), 2)
    try await store.update("shop", Update("replace value of node //offer[3]/@cat with 'a'"))
    await expectError(.query, naming: "cycle") {
      try await store.update("shop", Update("insert node attribute up {'b'} into //cat[1]"))
    }
    expect(try await store.get("shop")?.count(offers), 3)
    await expectError(.usage) { try await build(xml, BuildOptions(hierarchies: ["tree"])) }
  }

  func testXMLIsExportedAsItIsOrArranged() async throws {
    let (shop, file) = (try await build(xml, options), folder.appendingPathComponent("shop.xml"))
    func exported() async throws -> Document { try await build(Data(contentsOf: file)) }
    try await shop.exportXML(to: file)
    expect(try await exported().canonicalHash(), try await shop.canonicalHash())
    try await shop.exportXML(to: file, arrangedBy: "tree")
    await expectError(.query, naming: "tree") {
      try await shop.exportXML(to: file, arrangedBy: "bush")
    }
    expect(try await exported().count(Query("/shop/cat/cat/offer")), 2)
    expect(try FileManager.default.contentsOfDirectory(atPath: folder.path), ["shop.xml"])
  }
}
