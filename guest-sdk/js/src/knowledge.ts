import { request, toJson } from "./host.ts";

/** A part of a document. */
export interface Passage {
  /** Its knowledge base. */
  base: string;
  /** Its document, for a citation. */
  source: string;
  /** Its place in the document, counted from 1. */
  position: number;
  text: string;
  /** Higher is better. */
  score: number;
}

export interface SearchOptions {
  /** Without it, those that the configuration chooses. */
  bases?: string[];
  /** How many passages at most: 5 unless set. */
  limit?: number;
  /** A model to put the passages in their final order. */
  rerank?: string;
}

/** The passages that answer `query`, best first. */
export async function search(query: string, options: SearchOptions = {}): Promise<Passage[]> {
  const reply = await request((host) => host.knowledge.search(toJson({ ...options, query })));
  return (JSON.parse(reply) as { passages: Passage[] }).passages;
}
