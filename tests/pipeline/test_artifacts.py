from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

pieces = st.sampled_from([*"`|*_<>[]()&#!$~\\", "a", "住", "<b>", "http://x", "www.x.org", "a@b.c"])


def test_text_stays_text_in_markdown():
    from ngcflow.tasks.artifacts import bullets

    @given(st.lists(pieces, min_size=1).map("".join))
    def check(name):
        assert "&#" not in bullets([name])  # which Prefect's first UI does not decode
        (line,) = (token for token in MarkdownIt().parse(bullets([name])) if token.children)
        assert {part.type for part in line.children} <= {"text", "code_inline"}
        assert "".join(part.content for part in line.children) == name
        assert not any("://" in part.content for part in line.children if part.type == "text")

    check()
