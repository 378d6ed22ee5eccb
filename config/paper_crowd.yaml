# With preset:=paper: the values that Yoo et al. give for the crowds of PETS S2.L2 (Table II).
/**:
  ros__parameters:
    hypotheses: 10
    paper_miss_rate: 0.4
    paper_start_probability: 0.1
    paper_start_decay: 0.1
    paper_end_probability: 0.1
    paper_end_decay: 0.1
