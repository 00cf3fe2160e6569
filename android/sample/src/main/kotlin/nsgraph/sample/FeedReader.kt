package nsgraph.sample

import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.flow.retry
import kotlinx.coroutines.sync.Mutex
import kotlinx.coroutines.sync.withLock
import kotlinx.coroutines.withContext
import nsgraph.ErrorKind
import nsgraph.NsgraphException
import nsgraph.Row
import nsgraph.RowQuery
import nsgraph.Store
import nsgraph.Update

/** An item of an RSS feed, or an entry of an Atom feed. */
data class Article(val title: String, val link: String?, val guid: String? = null, val read: Boolean = false) {
    /** Names it in every version of the feed, which a node's id does not. */
    val key: String get() = listOf(guid, link).firstOrNull { !it.isNullOrBlank() } ?: title
}

/** The logic of the app: one feed, newest first, searchable, readable offline, and with marks on what was read. */
class FeedReader(private val store: Store, private val url: String) {
    /** The newest articles whose titles match [search], again after each download and each mark. */
    fun articles(search: String = "", count: Int = 50): Flow<List<Article>> = store.observe(url) { feed ->
        feed.rows(ARTICLES, mapOf("search" to search.trim()), limit = count, map = ::article)
    }.map { it.orEmpty() }.retry { error ->
        // A damaged feed with marks stays in the store until `refresh` replaces it, and tells the user.
        val isDamaged = error is NsgraphException && error.kind == ErrorKind.DAMAGED
        if (isDamaged) delay(RETRY_MILLIS)
        isDamaged
    }

    /** Marks [article] as read, once any refresh has ended. Gives a message for the user if that fails. */
    suspend fun markRead(article: Article): String? = try {
        withContext(NonCancellable) { writing.withLock { mark(article.key) } }
        null
    } catch (error: NsgraphException) {
        "The mark could not be saved: ${error.message}"
    }

    /**
     * Downloads the feed. Gives a message for the user if that fails.
     *
     * A forced refresh discards edits, so this reads the marks first and makes them again afterwards. They are lost if
     * the process dies in between, and a mark goes when its article leaves the feed.
     */
    suspend fun refresh(): String? = try {
        writing.withLock {
            val marked = markedKeys()
            try {
                store.refresh(url, url, force = true)
            } finally {
                // A refresh that is cancelled late has replaced the feed all the same.
                withContext(NonCancellable) { marked?.forEach { mark(it) } }
            }
            "The saved feed was damaged, so any marks are gone.".takeIf { marked == null }
        }
    } catch (error: NsgraphException) {
        when (error.kind) {
            ErrorKind.IO -> "The feed could not be downloaded."
            ErrorKind.HTTP -> "The server answered ${error.status}."
            else -> "This is not a feed: ${error.message}"
        }
    }

    private suspend fun mark(key: String) = store.update(url, MARK_READ, mapOf("key" to key))

    /** Gives `null` if the saved feed is damaged. */
    private suspend fun markedKeys(): List<String>? = try {
        store.query(url) { feed -> feed.rows(MARKED) { article(it).key } }.orEmpty()
    } catch (error: NsgraphException) {
        if (error.kind == ErrorKind.DAMAGED) null else throw error
    }

    private fun article(row: Row) = Article(
        title = row.stringOrNull("title") ?: "Untitled",
        link = row.stringOrNull("link"),
        guid = row.stringOrNull("guid"),
        read = row.boolean("read"),
    )

    private companion object {
        const val RETRY_MILLIS = 500L
        const val ITEMS = "(/rss/channel/item | /feed/entry)"
        const val LINK = "link/text() | link[not(@rel) or @rel = 'alternate']/@href"
        val FIELDS = arrayOf("title" to "title", "link" to LINK, "guid" to "guid | id", "read" to "boolean(@read)")

        val ARTICLES = RowQuery(
            "$ITEMS[\$search = '' or has-word-prefix(title, \$search)]",
            *FIELDS,
            orderBy = "date(pubDate | updated)",
            descending = true,
        )
        val MARKED = RowQuery("$ITEMS[@read]", *FIELDS)
        val MARK_READ = Update(
            "for \$item in $ITEMS[not(@read)][(guid | id | $LINK | title) = \$key] " +
                "return insert node attribute read {'yes'} into \$item",
        )

        /** Keeps marks out of a refresh, also one that an earlier screen began. */
        val writing = Mutex()
    }
}
