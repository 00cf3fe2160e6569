internal import NSGraphBindings

/// How a query ran.
public struct Explain: Hashable, CustomStringConvertible, Sendable {
  /// All of it, laid out for reading.
  public let description: String
  /// The plan's operations.
  public let steps: [PlanStep]
  /// The number of results.
  public let rows: Int
  /// The vertices of the graph that were looked at.
  public let verticesVisited: Int
  /// The nodes that went through joins.
  public let entriesJoined: Int
  /// The blocks read from the image.
  public let blocksRead: Int
  /// Those of the blocks that hold values.
  public let valueBlocksRead: Int
  /// The uses of range indexes.
  public let probes: [Probe]
  /// The expressions whose answers were remembered.
  public let reused: [String]
  /// For a page of rows, the declaration of the view that served it.
  public let view: String?
  /// For a sorted page that no view served, the declaration of one that would help.
  public let helpfulView: String?

  init(_ native: FfiExplain) {
    description = native.text
    steps = native.steps.map(PlanStep.init)
    rows = Int(clamping: native.rows)
    verticesVisited = Int(clamping: native.verticesVisited)
    entriesJoined = Int(clamping: native.entriesJoined)
    blocksRead = Int(clamping: native.blocksRead)
    valueBlocksRead = Int(clamping: native.valueBlocksRead)
    probes = native.probes.map(Probe.init)
    reused = native.reused
    view = native.view
    helpfulView = native.helpfulView
  }
}

/// One operation of a plan.
public struct PlanStep: Hashable, Sendable {
  /// How deep it lies in the plan.
  public let depth: Int
  /// What it does, in words.
  public let operation: String
  /// The results that the planner expected.
  public let estimatedRows: Int
  /// The results that it gave.
  public let actualRows: Int

  init(_ native: FfiPlanStep) {
    depth = Int(clamping: native.depth)
    operation = native.operation
    estimatedRows = Int(clamping: native.estimatedRows)
    actualRows = Int(clamping: native.actualRows)
  }
}

/// One use of a range index.
public struct Probe: Hashable, Sendable {
  /// The indexed name.
  public let index: String
  /// The entries in the range.
  public let candidates: Int
  /// Those left after the path signatures.
  public let afterSignatures: Int
  /// Those that were answers.
  public let answers: Int

  init(_ native: FfiProbe) {
    index = native.index
    candidates = Int(clamping: native.candidates)
    afterSignatures = Int(clamping: native.afterSignatures)
    answers = Int(clamping: native.answers)
  }
}

/// A word that starts with a prefix.
public struct Completion: Hashable, Sendable {
  /// The word.
  public let word: String
  /// How often it occurs.
  public let count: Int

  init(_ native: FfiCompletion) {
    word = native.word
    count = Int(clamping: native.count)
  }
}

/// A name in a query that the document lacks, or values that the query cannot read.
public struct Hint: Hashable, Sendable {
  /// The name.
  public let name: String
  /// The most similar names that the document has. With a ``value``, expressions that read it.
  public let nearest: [String]
  /// The hint in words, with the remedy.
  public let message: String
  /// One of the values that the query reads as NaN, or `nil` if the name is missing.
  public let value: String?

  init(_ native: FfiHint) {
    name = native.name
    nearest = native.nearest
    message = native.text
    value = native.value
  }
}

/// A document's reads since it was opened.
public struct Counters: Hashable, Sendable {
  /// The blocks read from the image.
  public let blocksRead: Int
  /// Their bytes.
  public let bytesRead: Int
  /// Those of the blocks that hold values.
  public let valueBlocksRead: Int
  /// The memory that decoded blocks take now.
  public let cacheBytes: Int

  init(_ native: FfiCounters) {
    blocksRead = Int(clamping: native.blocksRead)
    bytesRead = Int(clamping: native.bytesRead)
    valueBlocksRead = Int(clamping: native.valueBlocksRead)
    cacheBytes = Int(clamping: native.cacheBytes)
  }
}
