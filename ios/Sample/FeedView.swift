#if canImport(SwiftUI)
  import NSGraph
  import SwiftUI

  /// The list screen: search as you type, pull to refresh, swipe to mark as read, and more rows on
  /// scrolling.
  struct FeedView: View {
    private struct Window: Equatable {
      var search = ""
      var limit = 50
      /// Starts the list again after an error has ended it.
      var attempt = 0
    }

    let reader: FeedReader
    @State private var window = Window()
    @State private var articles: [Article] = []
    @State private var total = 0
    @State private var newIDs: Set<String> = []
    @State private var problem: String?
    @State private var isFollowing = true

    var body: some View {
      List {
        if let problem { Text(problem).foregroundColor(.red) }
        ForEach(articles) { article in
          ArticleRow(article: article, isNew: newIDs.contains(article.id)).swipeActions {
            Button("Mark as read") { Task { await markRead(article) } }
          }
        }
        if articles.count < total {
          ProgressView().id(articles.count).onAppear { window.limit = articles.count + 50 }
        }
      }
      .searchable(text: $window.search)
      .refreshable { await refresh(force: true) }
      .task { await refresh(force: false) }
      .task(id: window) { await follow() }
      .task(id: window.attempt) { await followNews() }
    }

    private func refresh(force: Bool) async {
      defer { if !isFollowing { window.attempt += 1 } }
      do {
        try await reader.refresh(force: force)
        problem = nil
      } catch {
        if !Task.isCancelled { problem = error.localizedDescription }
      }
    }

    private func markRead(_ article: Article) async {
      do {
        try await reader.markRead(article)
      } catch {
        problem = error.localizedDescription
      }
    }

    private func followNews() async {
      do {
        for try await news in reader.newArticles() { newIDs = Set((news ?? []).map(\.id)) }
      } catch {
        problem = error.localizedDescription
      }
    }

    private func follow() async {
      isFollowing = true
      do {
        for try await page in reader.articles(matching: window.search, limit: window.limit) {
          articles = page.map { Array($0) } ?? []
          total = page?.total ?? 0
        }
      } catch {
        isFollowing = false
        problem = error.localizedDescription
      }
    }
  }

  private struct ArticleRow: View {
    let article: Article
    let isNew: Bool

    var body: some View {
      VStack(alignment: .leading) {
        Text(article.title ?? "Untitled").font(.headline)
        if article.read { Label("Read", systemImage: "checkmark").font(.caption) }
        if isNew && !article.read { Label("New", systemImage: "sparkles").font(.caption) }
        if let published = article.published { Text(published, style: .date).font(.caption) }
        if let summary = article.summary { Text(summary).lineLimit(3) }
        if let link = article.link { Link("Open", destination: link) }
      }
    }
  }
#endif
