import Foundation
import NSGraph
import XCTest

/// The snippets of `docs/ios.md`. `cargo xtask test-ios` checks that the guide's are the same.
final class GuideTests: FolderTestCase {
  private struct Headline: Decodable {
    let title: String
  }

  private func storeWithNews() async throws -> Store {
    let store = try await openStore()
    try await store.put("news", data: Fixture.rss)
    return store
  }

  func testFirstPage() async throws {
    let server = try LoopbackServer(LoopbackServer.file(Fixture.rss))
    let feedURL = server.url
    let caches = try FileManager.default.url(
      for: .cachesDirectory, in: .userDomainMask, appropriateFor: nil, create: true)
    defer {
      try? FileManager.default.removeItem(at: caches.appendingPathComponent("nsgraph-feeds"))
    }

    struct Article: Decodable { let title: String, link: URL?, published: Date? }

    let store = try await Store.open(name: "nsgraph-feeds")
    try await store.refresh("news", from: feedURL)
    let newest = try RowQuery(
      "//item", fields: ["title": "title", "link": "link", "published": "date(pubDate)"],
      orderBy: "date(pubDate)", descending: true)
    let page = try await store.query("news") { feed in
      try await feed.rows(newest, as: Article.self, limit: 20)
    }

    expect(page?.map(\.link?.lastPathComponent), ["lamp", "ferry", "fares", nil])
    try await store.close()
  }

  func testVariables() async throws {
    let feed = try await build(Fixture.rss)
    let (typed, lastVisit) = ("fer", Date(timeIntervalSince1970: 1_770_000_000))

    let search = try Query(
      "//item[has-word-prefix(title, $typed) and date(pubDate) > $since]/title")
    let titles = try await feed.strings(search, variables: ["typed": typed, "since": lastVisit])

    expect(titles, ["Ferry delayed"])
  }

  func testPages() async throws {
    let feed = try await build(Fixture.rss)
    var shown: [Headline] = []

    let headlines = try RowQuery("//item", fields: ["title": "title"], orderBy: "title")
    for try await page in feed.pages(headlines, as: Headline.self, pageSize: 50) {
      shown += page
    }

    expect(shown.map(\.title.first), ["F", "F", "L", "U"])
  }

  func testObserve() async throws {
    let store = try await storeWithNews()
    let shown = Log<Int>()
    let task = Task {
      let showBadge = shown.add

      let items = try Query("//item")
      let counts = store.observe("news") { feed in try await feed.count(items) }
      for try await count in counts {
        showBadge(count ?? 0)
      }
    }
    try await eventually { shown.items == [4] }
    try await store.remove("news")
    try await eventually { shown.items == [4, 0] }
    task.cancel()
  }

  func testEditing() async throws {
    let (store, link) = (try await storeWithNews(), "https://example.org/lamp")

    let markRead = try Update("insert node attribute read {'yes'} into //item[link = $link]")
    try await store.update("news", markRead, variables: ["link": link])

    let prune = try Update("delete nodes //item[@read]")
    let preview = try await store.previewUpdate("news", prune, limit: 20)
    let lines = preview?.planned.map { "\($0.action) \($0.target)" }

    let words = try unwrap(lines?.first).split(separator: " ")
    let target = try Query("\(words[1])/link")
    expect(words[0], "delete")
    expect(try await store.query("news") { try await $0.string(target) }, link)
  }

  func testLists() async throws {
    let (store, xml) = (try await openStore(), Fixture.rss)
    let feed = try await build(xml)
    var shown: [Headline] = []

    let byDay = try RowQuery(
      "//item", fields: ["title": "title"], orderBy: "date(pubDate)", descending: true
    ).then(by: "link")
    var next: Bookmark? = .start
    func loadMore() async throws {
      guard let bookmark = next else { return }
      let page = try await feed.rows(byDay, as: Headline.self, after: bookmark, limit: 3)
      shown += page
      next = page.next
    }

    let sizes = try RowQuery("//item", fields: ["size": "count(current-group())"])
    let byWord = try sizes.grouped(by: "substring-before(title, ' ')")

    let views = BuildOptions(views: ["//item by date(pubDate), link"])
    try await store.put("news", data: xml, options: PutOptions(build: views))
    let view = try await store.get("news")?.explain(byDay, limit: 50).view

    for _ in 0..<3 { try await loadMore() }
    expect(shown.map(\.title.first), ["L", "F", "F", "U"])
    expect(Array(try await feed.rows(byWord, as: Int.self)), [2, 1, 1])
    expect(view, views.views.first)
  }

  func testVersions() async throws {
    let store = try await storeWithNews()
    let xml = Data("<rss><channel><item><title>Thaw</title></item></channel></rss>".utf8)
    let server = try LoopbackServer(LoopbackServer.file(xml))
    let (feedURL, headlines) = (server.url, try RowQuery("//item", fields: ["title": "title"]))
    var shown: [Headline] = []

    let options = PutOptions(recordKeys: ["//item by title"], keep: 7, carry: ["@read"])
    let refresh = try await store.refresh("news", from: feedURL, force: true, options: options)
    let added = refresh.report?.records?.added
    if let found = try await store.compare("news") {
      let rows = try await found.newest.rows(of: found.differences.added.map(\.node), headlines)
      shown += try rows.decode(as: Headline.self)
    }
    let before = try await store.get("news", asOf: .version(1))

    expect(added, 1)
    expect(shown.map(\.title), ["Thaw"])
    expect(try await before?.count(Query("//item")), 4)
    server.stop()
  }

  func testValidation() async throws {
    let (store, xml) = (try await openStore(), Data("<menu><dish/></menu>".utf8))
    let dtd = Data("<!ELEMENT menu (dish+)> <!ELEMENT dish EMPTY>".utf8)
    var missing: String?

    try await store.put("menu", data: xml, options: PutOptions(build: BuildOptions(dtd: dtd)))
    do {
      try await store.update("menu", Update("delete nodes //dish"))
    } catch let error as NSGraphError where error.kind == .invalid {
      missing = error.fault?.expected
    }

    expect(missing, "<dish>")
  }

  func testHierarchies() async throws {
    let xml = Data(
      "<shop><cat id='tea'/><cat id='green' up='tea'/><offer cat='green'/></shop>".utf8)
    let file = folder.appendingPathComponent("shop.xml")

    let rules = [
      "tree: //cat by @up under //cat by @id", "tree: //offer by @cat under //cat by @id",
    ]
    let shop = try await Document.build(data: xml, options: BuildOptions(hierarchies: rules))
    let offers = try await shop.document.count(Query("//cat[@id = 'tea']/{tree}descendant::offer"))
    try await shop.document.exportXML(to: file, arrangedBy: "tree")

    expect(offers, 1)
    expect(try await build(Data(contentsOf: file)).count(Query("//cat/cat/offer")), 1)
  }

  func testErrors() async throws {
    let store = try await storeWithNews()
    let server = try LoopbackServer { _ in .init(status: 401) }
    let feedURL = server.url
    var (needsLogin, banner) = (false, "")

    do {
      try await store.refresh("news", from: feedURL, force: true)
    } catch let error as NSGraphError where error.status == 401 {
      needsLogin = true
    } catch let error as NSGraphError {
      banner = error.localizedDescription
    }

    expect(needsLogin, true)
    expect(banner, "")
  }

  func testBuildOptions() async throws {
    let store = try await openStore()
    let file = try write(Fixture.shop, named: "shop.xml")
    let bytes = Log<Int>()
    let showBytes: @Sendable (Int) -> Void = { bytes.add($0) }

    let indexes = BuildOptions(rangeIndexes: ["price"], wordIndexes: ["name"])
    let report = try await store.put("shop", file: file, options: PutOptions(build: indexes)) {
      showBytes($0.inputBytes)
    }
    let repairs = report.build?.repairs ?? []

    expect(repairs, [])
    expect(bytes.items, [Fixture.shop.count])
  }

  func testPrebuiltImages() async throws {
    let store = try await openStore()
    let image = try await image(of: Fixture.shop)
    let server = try LoopbackServer(LoopbackServer.file(image))
    let (bundledURL, imageURL) = (try write(image, named: "shop.nsg"), server.url)

    let bundled = try await Document.open(file: bundledURL)
    let remote = try await store.openRemote(imageURL)

    expect(try await bundled.count(Query("//item")), 4)
    expect(try await remote.count(Query("//item")), 4)
    server.stop()
  }
}
