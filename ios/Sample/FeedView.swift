#if canImport(SwiftUI)
  import NSGraph
  import SwiftUI

  /// The list screen: search as you type, pull to refresh, and more rows on scrolling.
  struct FeedView: View {
    private struct Window: Equatable {
      var search = ""
      var limit = 50
    }

    let reader: FeedReader
    @State private var window = Window()
    @State private var articles: [Article] = []
    @State private var total = 0
    @State private var problem: String?

    var body: some View {
      List {
        if let problem { Text(problem).foregroundColor(.red) }
        ForEach(articles) { ArticleRow(article: $0) }
        if articles.count < total {
          ProgressView().id(articles.count).onAppear { window.limit = articles.count + 50 }
        }
      }
      .searchable(text: $window.search)
      .refreshable { await refresh(force: true) }
      .task { await refresh(force: false) }
      .task(id: window) { await follow() }
    }

    private func refresh(force: Bool) async {
      do {
        try await reader.refresh(force: force)
        problem = nil
      } catch {
        if !Task.isCancelled { problem = error.localizedDescription }
      }
    }

    private func follow() async {
      do {
        for try await page in reader.articles(matching: window.search, limit: window.limit) {
          articles = page.map { Array($0) } ?? []
          total = page?.total ?? 0
        }
      } catch {
        problem = error.localizedDescription
      }
    }
  }

  private struct ArticleRow: View {
    let article: Article

    var body: some View {
      VStack(alignment: .leading) {
        Text(article.title ?? "Untitled").font(.headline)
        if let published = article.published { Text(published, style: .date).font(.caption) }
        if let summary = article.summary { Text(summary).lineLimit(3) }
        if let link = article.link { Link("Read", destination: link) }
      }
    }
  }
#endif
