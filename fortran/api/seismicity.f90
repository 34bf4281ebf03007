!> The search for mechanisms as f2py sees it. nansei/core/polarities.py documents the arrays.
module seismicity
  use, intrinsic :: iso_c_binding, only: c_float, c_long
  implicit none
  private
  public :: search

contains

  subroutine search(axes, first, rays, polarity, allowed, threads, accepted)
    use nansei_polarity_search, only: search_events
    real(c_float), contiguous, intent(in) :: axes(:, :), rays(:, :, :)
    integer(c_long), intent(in) :: first(:)
    integer, intent(in) :: polarity(:), allowed(:, :), threads
    integer, contiguous, intent(inout) :: accepted(:, :)

    call search_events(axes, first, rays, polarity, allowed, threads, accepted)
  end subroutine search
end module seismicity
