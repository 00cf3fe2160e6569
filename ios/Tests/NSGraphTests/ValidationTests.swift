import Foundation
import NSGraph
import XCTest

private let declarations = "<!ELEMENT menu (dish+)> <!ELEMENT dish (#PCDATA)>"
private let guarded = BuildOptions(dtd: Data(declarations.utf8))

final class ValidationTests: FolderTestCase {
  func testXMLIsCheckedAsItStreams() async throws {
    let empty = try await Document.validate(data: Data("<menu>\n</menu>".utf8), options: guarded)
    let fault = try unwrap(empty.faults.first)
    expect(fault.message, "line 2, column 1: /menu: found the end of <menu>; expected <dish>")
    expect([fault.found, fault.expected, fault.path], ["the end of <menu>", "<dish>", "/menu"])
    expect(fault.position?.line, 2)
    expect(fault.isInDTD, false)

    let dishes = String(repeating: "<dish><dish/></dish>", count: 20_000)
    let file = try write(Data("<menu>\(dishes)</menu>".utf8), named: "menu.xml")
    let report = try await Document.validate(file: file, options: guarded)
    expect([report.faults.count, report.faultCount], [100, 20_000])
    let own = Data("<!DOCTYPE menu [\(declarations)]><menu><dish/></menu>".utf8)
    expect(try await Document.validate(data: own).isValid, true)
    await expectError(.xml) {
      try await Document.validate(data: Data("<menu>".utf8), options: guarded)
    }
  }

  func testADocumentIsCheckedAgainstAGivenDTDOrItsOwn() async throws {
    let xml = Data("<menu><dish/></menu>".utf8)
    let menu = try await build(xml, guarded)
    expect(try await menu.validate().isValid, true)
    let other = Data("<!ELEMENT menu EMPTY> <!ELEMENT dish EMPTY>".utf8)
    expect(try await menu.validate(dtd: other).faults.first?.path, "/menu/dish[1]")
    expect(try await build(xml).validate().isValid, false)
    await expectError(.limit) {
      try await menu.validate(dtd: guarded.dtd, limits: Limits(dtdComplexity: 1))
    }
  }

  func testAValidatingBuildRefusesWithTheFault() async throws {
    let xml = Data("<!DOCTYPE menu [\(declarations)]><menu/>".utf8)
    _ = try await build(xml)
    let error = await expectError(.invalid) { try await build(xml, BuildOptions(validate: true)) }
    expect(error?.fault?.expected, "<dish>")
    let ids = Data("<!DOCTYPE a [<!ELEMENT a EMPTY> <!ATTLIST a id ID #REQUIRED>]><a id='x'/>".utf8)
    await expectError(.limit) {
      try await build(ids, BuildOptions(limits: Limits(idMemory: 1), validate: true))
    }
  }

  func testChangesThatWouldBreakTheDTDAreRefused() async throws {
    let store = try await openStore()
    let xml = Data("<menu><dish>soup</dish></menu>".utf8)
    try await store.put("menu", data: xml, options: PutOptions(build: guarded))
    let emptying = try Update("delete node //dish")
    let patch = try await build(xml).patch(to: build(Data("<menu/>".utf8)))
    let refusals = [
      await expectError(.invalid) { try await store.update("menu", emptying) },
      await expectError(.invalid) { try await store.previewUpdate("menu", emptying) },
      await expectError(.invalid) { try await store.put("menu", data: patch) },
    ]
    expect(refusals.map { $0?.fault?.path }, ["/menu", "/menu", "/menu"])
    expect(try await store.entry("menu")?.edited, false)
    let swap = try Update("delete node //dish, insert node <dish>stew</dish> into /menu")
    try await store.update("menu", swap)
    expect(try await store.text("menu"), "stew")
  }
}
