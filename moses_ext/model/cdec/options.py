"""cdec's options, which are both the keys of an ini and the flags of a command line."""

from __future__ import annotations

import re
from collections.abc import Sequence

from moses_ext.errors import UsageError

_PASS = (
    "weights{0} feature_function{0} intersection_strategy{0} cubepruning_pop_limit{0} "
    "summary_feature{0} density_prune{0} beam_prune{0} "
)
_VALUED = (
    "".join(map(_PASS.format, ("", "2", "3")))
    + """config formalism input grammar per_sentence_grammar_file cmph_perfect_feature_hash
    summary_feature_type add_extra_pass_through_features k_best goal scfg_extra_glue_grammar
    scfg_default_nt scfg_max_span_limit show_target_graph incremental_search
    coarse_to_fine_beam_prune ctf_beam_widen ctf_num_widenings tagger_tagset extract_rules
    show_derivations show_derivations_mask max_translation_beam max_translation_sample
    pb_max_distortion vector_format combine_size forest_output"""
).split()
_SWITCHES = re.split(
    r"\s+",
    """add_pass_through_rules unique_k_best aligner aligner_use_viterbi freeze_feature_set
    warn_0_weight scfg_no_hiero_glue_grammar quiet show_config show_weights show_feature_dictionary
    show_joshua_visualization show_tree_structure show_expected_length show_partition
    show_conditional_prob show_cfg_search_space show_cfg_alignment_space ctf_no_exhaustive
    scale_prune_srclen lextrans_dynasearch lextrans_use_null lextrans_align_only csplit_output_plf
    csplit_preserve_full_word graphviz cll_gradient get_oracle_forest feature_expectations
    remove_intersected_rule_annotations mr_mira_compat""",
)
_LETTERS = dict(
    re.findall(
        r"(\w):(\w+)",
        """c:config f:formalism i:input g:grammar h:cmph_perfect_feature_hash w:weights
        F:feature_function I:intersection_strategy K:cubepruning_pop_limit P:add_pass_through_rules
        Q:add_extra_pass_through_features k:k_best r:unique_k_best a:aligner Z:freeze_feature_set
        n:scfg_no_hiero_glue_grammar d:scfg_default_nt S:scfg_max_span_limit z:show_partition
        J:show_joshua_visualization t:tagger_tagset x:max_translation_beam X:max_translation_sample
        D:pb_max_distortion G:cll_gradient o:get_oracle_forest C:combine_size O:forest_output""",
    )
)

#: The key of glue rules that replace or add to cdec's own.
EXTRA_GLUE = "scfg_extra_glue_grammar"
#: The weights and features of the passes that rescore the first one's forest.
LATER_WEIGHTS = ("weights2", "weights3")
LATER_FUNCTIONS = ("feature_function2", "feature_function3")
#: Beside ``grammar`` and ``weights``, the keys that name a part of the model.
MODEL_FILES = (
    EXTRA_GLUE,
    *LATER_WEIGHTS,
    "per_sentence_grammar_file",
    "cmph_perfect_feature_hash",
    "incremental_search",
    "tagger_tagset",
)
#: And those that name what a run reads or writes.
RUN_FILES = ("input", "show_target_graph", "extract_rules", "show_derivations", "forest_output")


def _long_key(name: str) -> str | None:
    """The option that a name stands for. Any start of one will do, if no other shares it."""
    keys = [key for key in (*_VALUED, *_SWITCHES) if key.startswith(name)]
    return name if name in keys else keys[0] if len(keys) == 1 else None


def parse_flags(flags: Sequence[str]) -> tuple[list[tuple[str, str]], list[str]]:
    """The flags as an ini's keys and values, and the words that are not cdec's but a wrapper's."""
    entries, foreign, waiting = [], [], list(flags)
    while waiting:
        flag = waiting.pop(0)
        if flag.startswith("--"):
            name, _, value = flag[2:].partition("=")
            key = _long_key(name)
        else:
            key, value = _LETTERS.get(flag[1:2]) if flag.startswith("-") else None, flag[2:]
        if key is None:
            foreign.append(flag)
        elif key in _SWITCHES:
            entries.append((key, "true"))
            if value and not flag.startswith("--"):  # Letters may run together, as in -PK50.
                waiting.insert(0, f"-{value}")
        elif value or waiting:
            entries.append((key, value or waiting.pop(0)))
        else:
            raise UsageError(f"cdec's flag {flag} needs a value.")
    return entries, foreign
