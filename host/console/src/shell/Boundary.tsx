import { Component, type ReactNode } from "react";
import { Alert } from "../ui/Alert";

/** Keeps what can't be drawn, such as a guest's odd schema, from blanking the whole console. */
export class Boundary extends Component<{ children: ReactNode; fallback?: ReactNode }, { error?: Error }> {
  override state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override render(): ReactNode {
    return this.state.error ? (this.props.fallback ?? <Alert error={this.state.error} />) : this.props.children;
  }
}
