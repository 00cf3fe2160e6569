//! Hides the generated Kotlin, which uniffi has no option for. The compiler then refuses any public
//! signature that mentions a generated type.

const DECLARATIONS: &[&str] = &[
    "abstract class ",
    "class ",
    "data class ",
    "enum class ",
    "fun ",
    "inline fun ",
    "interface ",
    "object ",
    "open class ",
    "sealed class ",
    "typealias ",
];

/// Makes each public top-level declaration `internal`. Only those start in the first column,
/// but for exported functions, which follow a `@Throws`.
pub fn make_internal(source: &str) -> String {
    let mut hidden = String::with_capacity(source.len());
    for line in source.split_inclusive('\n') {
        let rest = line.strip_prefix("public ").unwrap_or(line);
        if DECLARATIONS.iter().any(|start| rest.starts_with(start)) {
            hidden += "internal ";
            hidden += rest;
        } else {
            hidden += &line.replace("::class) fun ", "::class) internal fun ");
        }
    }
    hidden
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_public_top_level_declarations_change() {
        assert_eq!(
            make_internal("public object A {\n    class B\n}\nopen class C\nprivate fun d()\n"),
            "internal object A {\n    class B\n}\ninternal open class C\nprivate fun d()\n"
        );
        assert_eq!(
            make_internal("    @Throws(E::class) fun f()\n"),
            "    @Throws(E::class) internal fun f()\n"
        );
    }
}
