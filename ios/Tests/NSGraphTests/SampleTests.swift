import Foundation
import NSGraph
import XCTest

@testable import FeedReader

final class SampleTests: FolderTestCase {
  private func firstPage(_ reader: FeedReader, _ search: String = "") async throws -> [Article] {
    var pages = reader.articles(matching: search, limit: 10).makeAsyncIterator()
    return Array(try unwrap(unwrap(await pages.next())))
  }

  func testTheListFillsAfterADownloadAndStaysOffline() async throws {
    let server = try LoopbackServer(LoopbackServer.file(Fixture.rss))
    let reader = try FeedReader(store: await openStore(), url: server.url)
    var pages = reader.articles(matching: "", limit: 2).makeAsyncIterator()
    expect(try await pages.next(), .some(nil))
    try await reader.refresh()
    let page = try unwrap(unwrap(await pages.next()))
    expect(page.map(\.title), ["Lighthouse's new lamp", "Ferry delayed"])
    expect(page.total, 4)
    expect(page[1].summary, "Fog.")
    expect(page[1].link?.absoluteString, "https://example.org/ferry")
    expect(page[1].published, ISO8601DateFormatter().date(from: "2026-03-03T08:00:00Z"))

    server.stop()
    let restarted = try FeedReader(store: await openStore(), url: server.url)
    await expectError(.io) { try await restarted.refresh() }
    let articles = try await firstPage(restarted)
    expect(Set(articles.map(\.id)).count, 4)
    expect(articles.last?.title, "Undated notice")
  }

  func testSearchAsYouType() async throws {
    let server = try LoopbackServer(LoopbackServer.file(Fixture.rss))
    let reader = try FeedReader(store: await openStore(), url: server.url)
    try await reader.refresh()
    expect(try await firstPage(reader, "fer").map(\.title), ["Ferry delayed", "Ferry fares rise"])
    expect(try await firstPage(reader, "ferry fa").map(\.title), ["Ferry fares rise"])
    expect(try await firstPage(reader, "') or true() or ('"), [])
  }

  func testMarksShowAndOutliveRefreshes() async throws {
    let server = try LoopbackServer(LoopbackServer.file(Fixture.rss))
    let reader = try FeedReader(store: await openStore(), url: server.url)
    func marked() async throws -> [String?] {
      try await firstPage(reader).filter(\.read).map(\.title)
    }
    func publish(_ title: String) {
      let rss = String(decoding: Fixture.rss, as: UTF8.self).replacingOccurrences(
        of: "</channel>", with: "<item><title>\(title)</title><guid>7</guid></item></channel>")
      server.answer(with: LoopbackServer.file(Data(rss.utf8), etag: "\"\(title)\""))
    }
    try await reader.refresh()
    let lamp = try unwrap(await firstPage(reader).first)
    for _ in 0..<2 { try await reader.markRead(lamp) }
    expect(try await marked(), [lamp.title])
    try await reader.refresh()
    publish("New")
    try await reader.refresh()
    expect(try await marked(), [lamp.title])
    try await reader.markRead(unwrap(firstPage(reader, "new").last))
    publish("Newer")
    try await reader.refresh(force: true)
    expect(try await marked(), [lamp.title, "Newer"])
    server.stop()
    await expectError(.io) { try await reader.refresh(force: true) }
    expect(try await marked(), [lamp.title, "Newer"])
  }

  func testWhatTheLastDownloadAddedIsNew() async throws {
    let server = try LoopbackServer(LoopbackServer.file(Fixture.rss))
    let store = try await openStore()
    let reader = try FeedReader(store: store, url: server.url)
    func news() async throws -> [String?] {
      var lists = reader.newArticles().makeAsyncIterator()
      return try unwrap(unwrap(await lists.next())).map(\.title)
    }
    try await reader.refresh()
    try await reader.markRead(unwrap(firstPage(reader).first))
    expect(try await news(), [])
    let rss = String(decoding: Fixture.rss, as: UTF8.self)
      .replacingOccurrences(of: "Fog.", with: "Ice.")
      .replacingOccurrences(of: "</channel>", with: "<item><title>Thaw</title></item></channel>")
    server.answer(with: LoopbackServer.file(Data(rss.utf8), etag: "\"2\""))
    for _ in 0..<2 {
      try await reader.refresh(force: true)
      expect(try await news(), ["Thaw"])
    }
    try await store.trimDisk(toBytes: 0)
    expect(try await news(), [])
  }

  func testMarksLostToDamageAreReported() async throws {
    let server = try LoopbackServer(LoopbackServer.file(Fixture.rss))
    let store = try await openStore()
    let reader = try FeedReader(store: store, url: server.url)
    try await reader.refresh()
    try await reader.markRead(unwrap(firstPage(reader).first))
    let size = try unwrap(await store.entry(server.url.absoluteString)).imageBytes
    try await store.close()
    try Data("cut".utf8).write(to: file(ofSize: size, under: folder))
    let restarted = try FeedReader(store: await openStore(), url: server.url)
    await expectError(.damaged) { try await restarted.refresh() }
    expect(try await firstPage(restarted).map(\.read), [false, false, false, false])
  }

  func testAnAtomFeed() async throws {
    let atom = """
      <feed xmlns="http://www.w3.org/2005/Atom">
        <entry><title>Old</title><updated>2026-01-01T00:00:00Z</updated></entry>
        <entry><title>New</title><updated>2026-02-01T00:00:00Z</updated>
          <link rel="edit" href="https://example.org/edit"/><link href="https://example.org/new"/>
        </entry>
      </feed>
      """
    let server = try LoopbackServer(LoopbackServer.file(Data(atom.utf8)))
    let reader = try FeedReader(store: await openStore(), url: server.url)
    try await reader.refresh()
    let articles = try await firstPage(reader)
    expect(articles.map(\.title), ["New", "Old"])
    expect(articles.map(\.link?.lastPathComponent), ["new", nil])
  }
}
