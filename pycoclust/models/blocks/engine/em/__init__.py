"""EM for the latent block model.

Start at `_e_and_m_steps`, which has both steps for the rows and for the columns. `_variational_em`
and `_sem_gibbs` alternate them over the sides.
"""
