/// ``Document``, for files that also see another type of that name, such as SwiftUI's.
public typealias NSGraphDocument = Document

/// ``Query``, for files that also see another type of that name, such as SwiftData's.
public typealias NSGraphQuery = Query
